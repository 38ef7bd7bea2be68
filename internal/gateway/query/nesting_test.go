package query

import (
	"strings"
	"testing"
)

const nestedMapping = `{"properties":{"title":{"type":"text"},"v":{"type":"knn_vector"},
	"a":{"type":"nested","properties":{"n":{"type":"long"},"b":{"type":"nested","properties":{"n":{"type":"long"},
		"c":{"type":"nested","properties":{"n":{"type":"long"}}}}}}},
	"ab":{"type":"nested","properties":{"n":{"type":"long"}}},
	"secret":{"type":"nested","properties":{"n":{"type":"long"}}}}}`

// aggregationChain puts each aggregation inside the one before it.
func aggregationChain(steps ...string) string {
	return `{"aggs":{"x":{` + strings.Join(steps, `,"aggs":{"x":{`) + strings.Repeat("}}", len(steps)) + "}"
}

func stepDown(path string) string { return `"nested":{"path":"` + path + `"}` }
func stepUp(path string) string   { return `"reverse_nested":{"path":"` + path + `"}` }

const stepToRoot = `"reverse_nested":{}`

func TestANestedStepGoesOnlyDown(t *testing.T) {
	scope := scopeOf(t, nestedMapping, "secret")
	const query = `{"nested":{"path":"TO","query":{"match_all":{}}}}`
	const sort = `{"a.b.c.n":{"nested":{"path":"TO"}}}`
	inQuery := func(rest string) string { return `{"query":{"nested":{` + rest + `,"path":"a.b"}}}` }
	inInnerHits := func(options string) string { return inQuery(`"query":{"match_all":{}},"inner_hits":` + options) }
	// Each of these stands at a.b, and steps to TO.
	for name, body := range map[string]string{
		"query":                inQuery(`"query":{"bool":{"must_not":` + query + `}}`),
		"knn filter":           inQuery(`"query":{"knn":{"v":{"vector":[1],"k":1,"filter":` + query + `}}}`),
		"inner hits sort":      inInnerHits(`{"sort":` + sort + `}`),
		"inner hits geo sort":  inInnerHits(`{"sort":{"_geo_distance":{"at":[0,0],"nested":{"path":"TO"}}}}`),
		"inner hits highlight": inInnerHits(`{"highlight":{"fields":{"title":{"highlight_query":` + query + `}}}}`),
		"sort in a sort":       `{"sort":{"a.b.c.n":{"nested":{"nested":{"path":"TO"},"path":"a.b"}}}}`,
		"sort filter":          `{"sort":{"a.b.n":{"nested":{"path":"a.b","filter":` + query + `}}}}`,
		"collapse":             `{"collapse":{"field":"n","inner_hits":{"sort":{"a.b.n":{"nested":{"path":"a.b","filter":` + query + `}}}}}}`,
		"aggregation":          aggregationChain(stepDown("a.b"), `"terms":{"field":"a.b.n"}`, stepDown("TO")),
		"after a step up":      aggregationChain(stepDown("a.b.c"), stepUp("a.b"), stepDown("TO")),
		"filter":               aggregationChain(stepDown("a.b"), `"filter":`+query),
		"filters":              aggregationChain(stepDown("a.b"), `"filters":{"filters":[`+query+`]}`),
		"top hits sort":        aggregationChain(stepDown("a.b"), `"top_hits":{"sort":`+sort+`}`),
		"top hits highlight":   aggregationChain(stepDown("a.b"), `"top_hits":{"highlight":{"highlight_query":`+query+`}}`),
	} {
		t.Run(name, func(t *testing.T) {
			rendered(t, scope, "", strings.ReplaceAll(body, "TO", "a.b.c"))
			for _, target := range []string{"a.b", "a", "ab", "a.bc", "secret", "unmapped"} {
				_, err := render(scope, "", strings.ReplaceAll(body, "TO", target))
				wantRefusal(t, err, "must lie beneath [a.b]")
			}
		})
	}
}

func TestAReverseNestedStepGoesOnlyUp(t *testing.T) {
	scope := scopeOf(t, nestedMapping)
	rendered(t, scope, "", aggregationChain(stepDown("a.b.c"), stepUp("a"), stepToRoot, stepDown("ab")))
	for _, c := range []struct{ body, words string }{
		{aggregationChain(stepToRoot), "among nested documents"},
		{aggregationChain(stepDown("a"), stepToRoot, stepUp("a")), "among nested documents"},
		{aggregationChain(stepDown("a"), stepToRoot, stepToRoot), "among nested documents"},
		{aggregationChain(stepDown("a"), stepUp("a")), "must lie above [a]"},
		{aggregationChain(stepDown("a"), stepUp("a.b")), "must lie above [a]"},
		{aggregationChain(stepDown("ab"), stepUp("a")), "must lie above [ab]"},
		{aggregationChain(stepDown("a"), stepUp("")), "the path of a nested field"},
		{aggregationChain(stepDown("")), "the path of a nested field"},
		{`{"sort":{"a.n":{"nested":{"filter":{"match_all":{}}}}}}`, "the path of a nested field"},
		{`{"sort":{"a.n":{"nested_path":"a"}}}`, "[nested_path]"},
	} {
		_, err := render(scope, "", c.body)
		wantRefusal(t, err, c.words)
	}
}

func TestASortFilterIsConfinedToItsPath(t *testing.T) {
	r := rendered(t, scopeOf(t, nestedMapping), "", `{"sort":{"title":{"nested":{"path":"a","filter":{"match_all":{}}}}}}`)
	wantJSON(t, r.Body, "sort.0.title.nested.filter", `{"bool":{"filter":[{"match_all":{}},{"term":{"_nested_path":"a"}}]}}`)
}

func TestANestedObjectWithNothingToShowInOneIndexIsAbsent(t *testing.T) {
	index := func(name, objectType, field string) Index {
		m, err := ParseMapping([]byte(`{"properties":{"a":{"type":"` + objectType + `","properties":{"` + field + `":{"type":"long"}}}}}`))
		must(t, err)
		return Index{Name: name, Mapping: m, Visible: Hiding("a.pay"), Filter: Everything()}
	}
	for _, c := range []struct {
		first, second Index
		want          string
	}{
		{index("x", "nested", "pay"), index("y", "nested", "n"), `"absent..0..field"`},
		{index("x", "nested", "n"), index("y", "nested", "pay"), `"absent..0..field"`},
		{index("x", "nested", "pay"), index("y", "object", "n"), `"absent..0..field"`},
		{index("x", "nested", "n"), index("y", "nested", "m"), `"a"`},
	} {
		r := rendered(t, NewScope([]Index{c.first, c.second}), "", aggregationChain(stepDown("a")))
		wantJSON(t, r.Body, "aggs.x.nested.path", c.want)
	}
}

func TestAHighlightQueryReachesNoOtherDocument(t *testing.T) {
	scope := testScope(t)
	highlighted := func(q string) []byte { return rendered(t, scope, "", `{"highlight":{"highlight_query":`+q+`}}`).Body }
	wantJSON(t, highlighted(`{"knn":{"n":{"vector":[1],"k":1,"_name":"x"}}}`), "highlight.highlight_query.knn.n.filter.bool.filter.0", testFilter)
	wantJSON(t, highlighted(`{"function_score":{"query":{"match":{"body":"a"}},"min_score":1,"field_value_factor":{"field":"n"}}}`),
		"highlight.highlight_query", `{"function_score":{"query":{"match":{"body":"a"}}}}`)
}
