// Package webhook authenticates a webhook's delivery, and turns it into a hint.
package webhook

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/signature"
)

// SignatureHeader carries "sha256=" and the HMAC of the body, in hexadecimal.
const SignatureHeader = "X-Hub-Signature-256"

// Receive reads a delivery by the source's own scheme if it has one, and otherwise by ours. It
// returns connectors.ErrUnsigned for one that is not genuine, and says which ids it had to ignore.
func Receive(source connectors.Source, d connectors.Delivery) (_ connectors.Receipt, ignored []string, err error) {
	if d.Secret == "" {
		return connectors.Receipt{}, nil, connectors.ErrUnsigned
	}
	if vendor, ok := source.(connectors.Receiver); ok {
		receipt, err := vendor.Receive(d)
		if !errors.Is(err, connectors.ErrOtherScheme) {
			return receipt, nil, err
		}
	}
	if !signature.Valid(d.Secret, d.Body, d.Header.Get(SignatureHeader)) {
		return connectors.Receipt{}, nil, connectors.ErrUnsigned
	}
	hint, ignored, err := read(source, d.Body)
	return connectors.Receipt{Hint: hint}, ignored, err
}

// A name is a string, or a number that stands for one.
type name string

func (n *name) UnmarshalJSON(text []byte) error {
	var number json.Number
	if json.Unmarshal(text, (*string)(n)) == nil {
		return nil
	}
	err := json.Unmarshal(text, &number)
	*n = name(number)
	return err
}

// maxIgnored bounds the answer to a delivery full of bad ids.
const maxIgnored = 20

// read turns the body of aclsync's own webhook into a hint. A body that names nothing hints everything.
func read(source connectors.Source, body []byte) (hint connectors.Hint, ignored []string, err error) {
	var named struct {
		IDs   []name `json:"ids"`
		Users []name `json:"users"`
	}
	body = bytes.Trim(body, " \t\r\n\ufeff")
	if len(body) > 0 {
		if err := json.Unmarshal(body, &named); err != nil {
			return hint, nil, errors.New(`the body is not {}, {"ids": […]} or {"users": […]}`)
		}
	}
	if len(named.IDs) == 0 && len(named.Users) == 0 {
		return connectors.Hint{Documents: true, People: true}, nil, nil
	}
	if fetcher, ok := source.(connectors.Fetcher); ok {
		hint.Scopes, ignored = scopesOf(fetcher, named.IDs)
	} else {
		// The source cannot look documents up by id, so all of them must be listed.
		hint.Documents = len(named.IDs) > 0
	}
	for _, user := range named.Users {
		if trimmed := strings.TrimSpace(string(user)); trimmed != "" {
			hint.Users = append(hint.Users, trimmed)
		}
	}
	return hint, ignored, nil
}

// scopesOf returns the scope of each id that the source accepts, and why it rejected the others.
func scopesOf(fetcher connectors.Fetcher, ids []name) (scopes []connectors.Scope, ignored []string) {
	for i, id := range ids {
		scope, err := fetcher.ScopeOf(string(id))
		if err == nil {
			scopes = append(scopes, scope)
		} else if len(ignored) < maxIgnored {
			ignored = append(ignored, fmt.Sprintf("ids[%d]: %v", i, err))
		}
	}
	return scopes, ignored
}
