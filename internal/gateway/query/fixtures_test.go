package query

import (
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

const testMapping = `{"properties":{
	"_allow_access_control":{"type":"keyword","fields":{"keyword":{"type":"keyword"},"enum":{"type":"keyword"}}},
	"_aclsync":{"properties":{"id":{"type":"keyword"}}},
	"title":{"type":"text","fields":{"keyword":{"type":"keyword"}}},
	"body":{"type":"text"},
	"n":{"type":"long"},
	"at":{"type":"geo_point"},
	"owner":{"properties":{"name":{"type":"text"},"secret_pay":{"type":"long","copy_to":["secret_copy"]}}},
	"secret_copy":{"type":"text"},
	"secret_alias":{"type":"alias","path":"_allow_access_control"},
	"notes":{"type":"nested","properties":{"by":{"type":"keyword"},"secret_ip":{"type":"ip"}}}}}`

// testHidden leaves secret_copy and secret_alias to be hidden by what they show.
var testHidden = Hiding("_allow_access_control", "_aclsync", "owner.secret_pay", "notes.secret_ip")

const testFilter = `{"bool":{"filter":[{"term":{"_index":"docs"}},{"terms":{"_allow_access_control":["token:1"]}}]}}`

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testIndex(t testing.TB, name string, visible Visibility) Index {
	t.Helper()
	m, err := ParseMapping([]byte(testMapping))
	must(t, err)
	return Index{Name: name, Mapping: m, Visible: visible, Filter: AnyOf("_allow_access_control", []string{"token:1"})}
}

func testScope(t testing.TB) *Scope { return NewScope([]Index{testIndex(t, "docs", testHidden)}) }

func render(scope *Scope, rawQuery, body string) (*Rendered, error) {
	params, _ := url.ParseQuery(rawQuery) // What it could read is enough.
	s, err := ParseSearch([]byte(body), params)
	if err != nil {
		return nil, err
	}
	return s.Render(scope)
}

func rendered(t testing.TB, scope *Scope, rawQuery, body string) *Rendered {
	t.Helper()
	r, err := render(scope, rawQuery, body)
	must(t, err)
	return r
}

func wantJSON(t testing.TB, body []byte, path, want string) {
	t.Helper()
	if got := gjson.GetBytes(body, path).Raw; got != want {
		t.Errorf("%s is\n%s, want\n%s, in\n%s", path, got, want, body)
	}
}

type sample struct{ params, body string }

func samples(t testing.TB) []sample {
	text, err := os.ReadFile("testdata/searches.txt")
	must(t, err)
	var all []sample
	for line := range strings.Lines(string(text)) {
		switch line = strings.TrimPrefix(strings.TrimSpace(line), "!"); {
		case strings.HasPrefix(line, "?"):
			params, body, _ := strings.Cut(line[1:], " ")
			all = append(all, sample{params, body})
		case strings.HasPrefix(line, "{"):
			all = append(all, sample{body: line})
		}
	}
	return all
}
