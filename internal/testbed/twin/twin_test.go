package twin

import (
	"slices"
	"strings"
	"testing"
)

func TestLearningFindsFeaturesAndNamesThoseWithoutAnExample(t *testing.T) {
	known, err := readExamples()
	if err != nil {
		t.Fatal(err)
	}
	delete(known.values, "zero_terms_query")
	delete(known.values, "rewrite")
	delete(known.values, "routing")

	grammar, err := learn("../../gateway/query", known)
	for _, want := range []string{"no example for ", "match.zero_terms_query", "prefix.rewrite", "get?.routing"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want it to hold %q", err, want)
		}
	}

	// Rules of their own read these, beside the tables or only in some places.
	for _, ending := range []string{"search.knn", "knn.query_vector", "knn.vector", "query_string.default_field", "highlight.fields",
		"exists.field", "sort._geo_distance", ".reverse_nested", ".function_score", "sources.date_histogram", "docs.stored_fields", "header.index"} {
		if !slices.ContainsFunc(grammar.Features, func(f Feature) bool { return strings.HasSuffix(f.String(), ending) }) {
			t.Errorf("no feature ends in %s", ending)
		}
	}
}

func TestShrinkingKeepsWhatFails(t *testing.T) {
	body := object{"size": 3, "query": object{"bool": object{"must": []any{object{"a": 1}, object{"bad": 2, "b": 3}}}}}
	request := Request{api: "_search", parts: []any{object{"pretty": true}, body}}
	got := request.Shrink(func(r Request) bool { return r.Mentions("bad") }).String()
	if want := "POST /INDEX/_search?\n" + `{"query":{"bool":{"must":[{"bad":2}]}}}` + "\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
