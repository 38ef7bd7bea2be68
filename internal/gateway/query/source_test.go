package query

import "testing"

func TestASourceFilterLeavesNoTraceOfAHiddenField(t *testing.T) {
	const source = `{"title":"t","owner":{},"list":[],"deep":{"er":[{}]}}`
	index := testIndex(t, "docs", testHidden)
	index.LimitsFields = true
	for params, want := range map[string]string{
		"":                                  source,
		"_source_includes=*":                `{"deep":{"er":[{}]},"list":[],"owner":{},"title":"t"}`,
		"_source_excludes=body,owners.a,x*": `{"deep":{"er":[{}]},"list":[],"owner":{},"title":"t"}`,
		"_source_excludes=owner.secret_p*":  `{"deep":{"er":[{}]},"list":[],"title":"t"}`,
		"_source_excludes=owner.name,li*y":  `{"deep":{"er":[{}]},"title":"t"}`,
		"_source_excludes=deep.er.x":        `{"list":[],"owner":{},"title":"t"}`,
		"_source_excludes=*pay":             `{"title":"t"}`,
	} {
		got, err := rendered(t, NewScope([]Index{index}), params, "").Answer([]byte(`{"hits":{"hits":[{"_index":"docs","_source":` + source + `}]}}`))
		must(t, err)
		wantJSON(t, got, "hits.hits.0._source", want)
	}
}

func TestTheEnginesShortcutsAreNotReported(t *testing.T) {
	for params, want := range map[string]string{
		"":                  `{"hits":{}}`,
		"terminate_after=1": `{"terminated_early":true,"hits":{}}`,
	} {
		got, err := rendered(t, testScope(t), params, "").Answer([]byte(`{"terminated_early":true,"num_reduce_phases":2,"hits":{}}`))
		must(t, err)
		wantJSON(t, got, "@this", want)
	}
}
