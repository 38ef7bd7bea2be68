package query

import "testing"

func TestAMappedHiddenFieldLeavesNoEmptyObject(t *testing.T) {
	mapping, err := ParseMapping([]byte(`{"properties":{"cust":{"properties":{"name":{"type":"keyword"},"ssn":{"type":"keyword"}}}}}`))
	must(t, err)
	for hidden, want := range map[string]string{"cust.ssn": `{"n":1}`, "other": `{"cust":{},"n":1}`} {
		scope := NewScope([]Index{{Name: "docs", Mapping: mapping, Visible: Hiding(hidden), Filter: Everything()}})
		got, err := rendered(t, scope, "_source_excludes=cust.name", "").Answer([]byte(`{"hits":{"hits":[{"_index":"docs","_source":{"cust":{},"n":1}}]}}`))
		must(t, err)
		wantJSON(t, got, "hits.hits.0._source", want)
	}
}
