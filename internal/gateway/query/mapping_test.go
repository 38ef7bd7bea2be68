package query

import "testing"

func scopeOf(t *testing.T, mapping string, hidden ...string) *Scope {
	t.Helper()
	m, err := ParseMapping([]byte(mapping))
	must(t, err)
	return NewScope([]Index{{Name: "docs", Mapping: m, Visible: Hiding(hidden...), Filter: Everything()}})
}

func TestFieldsThatAScriptFillsAreHidden(t *testing.T) {
	scope := scopeOf(t, `{"runtime":{"late":{"type":"long"}},"derived":{"later":{"type":"long"}},"properties":{"n":{"type":"long"},"pay":{"type":"long"},
		"early":{"type":"long","script":{"source":"emit(doc.pay.value)"},"fields":{"text":{"type":"keyword"}}}}}`, "pay")
	wantJSON(t, rendered(t, scope, "", `{"docvalue_fields":["*"]}`).Body, "docvalue_fields", `[{"field":"n"}]`)
}

func TestAPassthroughObjectHidesItsFieldsOneByOne(t *testing.T) {
	scope := scopeOf(t, `{"properties":{"o":{"type":"passthrough","properties":{"n":{"type":"long"},"pay":{"type":"long"}}}}}`, "o.pay")
	got, err := rendered(t, scope, "", "").Answer([]byte(`{"hits":{"hits":[{"_index":"docs","_source":{"o":{"n":1,"pay":2}}}]}}`))
	must(t, err)
	wantJSON(t, got, "hits.hits.0._source", `{"o":{"n":1}}`)
}
