package webhook

import (
	"encoding/hex"
	"errors"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/signature"
)

// plainSource has no optional interface.
type plainSource struct{ connectors.Source }

type fetchingSource struct {
	connectors.Source
	connectors.Fetcher
}

func (fetchingSource) ScopeOf(id string) (connectors.Scope, error) {
	if id == "bad" {
		return connectors.Scope{}, errors.New("malformed")
	}
	return connectors.Scope{ID: id}, nil
}

type vendorSource struct {
	connectors.Source
	err error
}

func (v vendorSource) Receive(connectors.Delivery) (connectors.Receipt, error) {
	if v.err != nil {
		return connectors.Receipt{}, v.err
	}
	return connectors.Receipt{Challenge: "from the vendor"}, nil
}

// delivery is signed with one secret, and sent to a source that has another or the same.
func delivery(signedWith, secret, body string) connectors.Delivery {
	value := signature.Prefix + hex.EncodeToString(signature.Sum(signedWith, []byte(body)))
	return connectors.Delivery{Header: http.Header{SignatureHeader: {value}}, Body: []byte(body), Secret: secret}
}

var everything = connectors.Hint{Documents: true, People: true}

func TestOnlyGenuineDeliveriesAreRead(t *testing.T) {
	otherScheme := vendorSource{err: connectors.ErrOtherScheme}
	for _, c := range []struct {
		name     string
		source   connectors.Source
		delivery connectors.Delivery
		want     connectors.Receipt
		wantErr  error
	}{
		{"signed", plainSource{}, delivery("s", "s", "{}"), connectors.Receipt{Hint: everything}, nil},
		{"wrong secret", plainSource{}, delivery("t", "s", "{}"), connectors.Receipt{}, connectors.ErrUnsigned},
		{"no signature", plainSource{}, connectors.Delivery{Secret: "s"}, connectors.Receipt{}, connectors.ErrUnsigned},
		{"unsigned and malformed", plainSource{}, delivery("t", "s", "{"), connectors.Receipt{}, connectors.ErrUnsigned},
		{"no secret", plainSource{}, delivery("", "", "{}"), connectors.Receipt{}, connectors.ErrUnsigned},
		{"no secret, vendor accepts", vendorSource{}, delivery("", "", "{}"), connectors.Receipt{}, connectors.ErrUnsigned},
		{"vendor accepts", vendorSource{}, delivery("t", "s", "{}"), connectors.Receipt{Challenge: "from the vendor"}, nil},
		{"vendor rejects", vendorSource{err: connectors.ErrUnsigned}, delivery("s", "s", "{}"), connectors.Receipt{}, connectors.ErrUnsigned},
		{"not the vendor's, signed", otherScheme, delivery("s", "s", "{}"), connectors.Receipt{Hint: everything}, nil},
		{"not the vendor's, unsigned", otherScheme, delivery("t", "s", "{}"), connectors.Receipt{}, connectors.ErrUnsigned},
	} {
		got, _, err := Receive(c.source, c.delivery)
		if !errors.Is(err, c.wantErr) || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v, %v", c.name, got, err, c.want, c.wantErr)
		}
	}
}

func TestTheBodyBecomesAHint(t *testing.T) {
	for _, c := range []struct {
		source  connectors.Source
		body    string
		want    connectors.Hint
		ignored []string
	}{
		{fetchingSource{}, "", everything, nil},
		{fetchingSource{}, "\ufeff {}\r\n", everything, nil},
		{fetchingSource{}, `{"ids": [], "other": 1}`, everything, nil},
		{fetchingSource{}, `{"ids": ["a", 9007199254740993]}`, connectors.Hint{Scopes: []connectors.Scope{{ID: "a"}, {ID: "9007199254740993"}}}, nil},
		{fetchingSource{}, `{"ids": ["a", "bad"]}`, connectors.Hint{Scopes: []connectors.Scope{{ID: "a"}}}, []string{"ids[1]: malformed"}},
		{fetchingSource{}, `{"users": [" ann ", "", 7]}`, connectors.Hint{Users: []string{"ann", "7"}}, nil},
		{plainSource{}, `{"ids": ["a"], "users": ["ann"]}`, connectors.Hint{Documents: true, Users: []string{"ann"}}, nil},
		{plainSource{}, `{"users": ["ann"]}`, connectors.Hint{Users: []string{"ann"}}, nil},
	} {
		got, ignored, err := Receive(c.source, delivery("s", "s", c.body))
		if err != nil || !reflect.DeepEqual(got.Hint, c.want) || !reflect.DeepEqual(ignored, c.ignored) {
			t.Errorf("%T, %q: got %+v, ignored %q, error %v", c.source, c.body, got.Hint, ignored, err)
		}
	}
}

func TestAMalformedBodyIsAnError(t *testing.T) {
	for _, body := range []string{`{`, `[]`, `{"ids": "a"}`, `{"ids": [{}]}`, `{"users": [true]}`} {
		_, _, err := Receive(fetchingSource{}, delivery("s", "s", body))
		if err == nil || !strings.Contains(err.Error(), "the body is not") {
			t.Errorf("%s: got %v", body, err)
		}
	}
}

func TestIdsAfterManyBadOnesStillCount(t *testing.T) {
	body := `{"ids": [` + strings.Repeat(`"bad",`, 2*maxIgnored) + `"a"]}`
	got, ignored, err := Receive(fetchingSource{}, delivery("s", "s", body))
	if err != nil || len(ignored) != maxIgnored || len(got.Hint.Scopes) != 1 {
		t.Errorf("got %+v, %d ignored, error %v", got.Hint, len(ignored), err)
	}
}
