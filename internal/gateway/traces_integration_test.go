//go:build integration

package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/testbed"
)

func TestASourceFilterCannotProbeForAHiddenField(t *testing.T) {
	w := newWorld(t)
	index := w.otherIndex(t, testbed.Name(), `{"mappings":{"properties":{"notes":{"type":"nested"}}}}`)
	// Twelve keys fill the engine's first hash table, so that one more changes their order.
	var wide []string
	for n := range 12 {
		wide = append(wide, fmt.Sprintf(`"field%c":1`, 'a'+2*n))
	}
	w.engine.Must(t, "PUT", "/"+index+"/_doc/1?refresh=true", `{"cust":{"ssn":1},"list":[{"ssn":1},{"name":"a"}],
		"notes":[{"by":"a","cust":{"ssn":1}}],"wide":{"ssn":1,`+strings.Join(wide, ",")+`}}`)
	fields := &roles.Fields{Grant: []string{"*"}, Except: []string{"*.ssn"}}
	rule := roles.Rule{Pattern: index, Permission: roles.Read, Fields: fields}
	key := w.issue(t, keys.Request{Service: index, Scope: keys.Scope{Own: roles.Set{{Rules: []roles.Rule{rule}}}}})

	for _, c := range []struct{ method, path, body, source string }{
		{"GET", "/_doc/1?_source_excludes=PATTERN", "", "_source"},
		{"GET", "/_source/1?_source_excludes=PATTERN", "", "@this"},
		{"GET", "/_source/1?_source_includes=wide.f*,PATTERN", "", "@this"},
		{"POST", "/_mget", `{"docs":[{"_id":"1","_source":{"exclude":"PATTERN"}}]}`, "docs.0._source"},
		{"POST", "/_search", `{"_source":{"excludes":"PATTERN"}}`, "hits.hits.0._source"},
		{"POST", "/_search", `{"aggs":{"t":{"top_hits":{"_source":{"excludes":"PATTERN"}}}}}`, "aggregations.t.hits.hits.0._source"},
		{"POST", "/_search", `{"query":{"nested":{"path":"notes","query":{"match_all":{}},"inner_hits":{"_source":{"excludes":"PATTERN"}}}}}`,
			"hits.hits.0.inner_hits.notes.hits.hits.0._source"},
	} {
		source := func(pattern string) string {
			got := key.do(t, c.method, "/"+index+strings.ReplaceAll(c.path, "PATTERN", pattern), strings.ReplaceAll(c.body, "PATTERN", pattern))
			got.has(t, 200)
			return gjson.Get(got.body, c.source).Raw
		}
		for _, parent := range []string{"cust", "list", "wide", "notes.cust", "*"} {
			right := source(parent + ".ss*")
			wrong := source(parent + ".zz*")
			if right != wrong || right == "" {
				t.Errorf("%s %s beneath %s:\na right guess gives %s\na wrong guess gives %s", c.path, c.body, parent, right, wrong)
			}
		}
	}
}

// A healthy node quotes none of its files on these routes, so the test has it quote a value that looks like one.
func TestRelayedErrorsLoseFilePaths(t *testing.T) {
	w := newWorld(t)
	index := w.otherIndex(t, testbed.Name(), `{"mappings":{"properties":{"n":{"type":"long"}}}}`)
	rule := roles.Rule{Pattern: index, Permission: roles.ReadWrite}
	key := w.issue(t, keys.Request{Service: index, Scope: keys.Scope{Own: roles.Set{{Rules: []roles.Rule{rule}}}}})
	const faulty = `{"n":"/var/lib/node/0"}`
	for _, got := range []answer{
		key.post(t, "/"+index+"/_doc", faulty),
		key.post(t, "/"+index+"/_bulk", `{"index":{}}`+"\n"+faulty+"\n"),
	} {
		if strings.Contains(got.body, "/var/lib") || !strings.Contains(got.body, "path withheld") {
			t.Errorf("want an error without the path, got %s", got.body)
		}
	}
}
