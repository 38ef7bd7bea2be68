package query

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"testing"
)

// numbered joins n copies of a format, each with its number.
func numbered(format, separator string, n int) string {
	parts := make([]string, n)
	for i := range parts {
		parts[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(parts, separator)
}

func textSearch(query, text, more string) string {
	return `{"query":{"` + query + `":{"query":` + strconv.Quote(text) + more + `}}}`
}

func termSearch(query, text string) string {
	return `{"query":{"` + query + `":{"title":` + strconv.Quote(text) + `}}}`
}

func manyClauses(clause string, n int) string {
	return `{"query":{"bool":{"should":[` + strings.Repeat(clause+",", n-1) + clause + `]}}}`
}

func stackedAggs(agg string, depth int) string {
	return `{` + strings.Repeat(`"aggs":{"a":{`+agg+`,`, depth) + `"meta":{}` + strings.Repeat(`}}`, depth) + `}`
}

func TestOrdinarySearchesAreWithinTheLimits(t *testing.T) {
	page := strings.Repeat(`It's a well-known (and "quoted") fact, e.g. 3 + 4 is 7. `, 80)
	for _, body := range []string{
		textSearch("simple_query_string", page, ""),
		textSearch("multi_match", page, `,"fuzziness":"AUTO","fields":["t*","body"]`),
		textSearch("simple_query_string", numbered(`"new york %d"`, " | ", 900), `,"default_operator":"and"`),
		textSearch("simple_query_string", numbered(`(a%d + b)`, " | ", 500), ""),
		textSearch("query_string", numbered(`title:w%d*`, " OR ", 900), ""),
		`{"size":10000,"query":{"terms":{"title":[` + numbered(`"%d"`, ",", 65_000) + `]}}}`,
		termSearch("term", "0b1e-4567-123e-45678"),
		termSearch("term", "123e456789"),
		termSearch("regexp", `[a-z0-9._]+\@[a-z]{2,63}(\.[a-z]{2,63}){1,4}`),
		`{"query":{"match":{"prefix":{"query":` + strconv.Quote(page) + `}}}}`,
		`{"query":{"range":{"n":{"from":-5e12}}},"aggs":{"regexp":{"range":{"field":"n","ranges":[{"from":"now-1d"}]}}}}`,
		`{"aggs":{` + numbered(`"f%d":{"terms":{"field":"n","size":10000,"include":".*[aA][bB].*"}}`, ",", 50) + `}}`,
		`{"aggs":{"h":{"date_histogram":{"fixed_interval":"1h","extended_bounds":{"min":"now-1y","max":"now"}},"aggs":{"p":{"percentiles":{}}}}}}`,
		`{"highlight":{"fragment_size":2147483647,"fields":{"*":{}}}}`,
	} {
		rendered(t, testScope(t), "", body)
	}
}

func TestCostlySearchesAreRefused(t *testing.T) {
	long := strings.Repeat("a", maxRegexp+1)
	for _, c := range []struct{ body, words string }{
		{textSearch("simple_query_string", strings.Repeat("a|b+", 7000), ""), "changes of operator"},
		{textSearch("simple_query_string", strings.Repeat("(", 201)+"a"+strings.Repeat(")", 201), ""), "nested more than"},
		{textSearch("simple_query_string", strings.Repeat("(", 2001), ""), "brackets"},
		{textSearch("simple_query_string", long+"*", ""), "pattern"},
		{textSearch("simple_query_string", `a+1e\-99999999`, ""), "exponent"},
		{textSearch("query_string", `n:1e\-99999999`, ""), "exponent"},
		{textSearch("query_string", long+"~", ""), "fuzzy pattern"},
		{textSearch("query_string", "/(a{99}){99}/", ""), "written out"},
		{textSearch("query_string", `/a\\/ b{9 TO 9} /c/`, ""), "cannot tell"},
		{textSearch("query_string", `[a TO x"b] /a{99999}/ [c" TO d]`, ""), "cannot tell"},
		{textSearch("query_string", strings.Repeat("*a????????????? ", 2), ""), "every field"},
		{textSearch("query_string", strings.Repeat(`\*:/.*a.{13}/ `, 2), `,"fields":["title"]`), "every field"},
		{textSearch("multi_match", strings.Repeat("a ", 4001), `,"fuzziness":1`), "[fuzziness]"},
		{termSearch("match", strings.Repeat("a", maxText+1)), "longer than 32000"},
		{termSearch("term", "1e-99999999"), "exponent"},
		{termSearch("prefix", long), "prefix pattern"},
		{termSearch("wildcard", long), "wildcard pattern"},
		{termSearch("fuzzy", long), "fuzzy pattern"},
		{termSearch("regexp", strings.Repeat("(", 51)+"a"+strings.Repeat(")", 51)), "groups deep"},
		{termSearch("regexp", "a{2000000000}"), "written out"},
		{termSearch("regexp", "a"+strings.Repeat("+", 40)), "written out"},
		{termSearch("regexp", `(a{99}[])]")"\)|)){99}`), "written out"},
		{termSearch("regexp", `(a{99}~)){99}`), "written out"},
		{termSearch("regexp", `(a{11})*&(a{13})*&(a{17})*`), "written out"},
		{`{"query":{"term":{"title":{"value":"` + long + `","case_insensitive":true}}}}`, "term pattern"},
		{manyClauses(`{"fuzzy":{"title":"`+long[1:]+`"}}`, 26), "patterns of the search"},
		{manyClauses(`{"regexp":{"title":".*a.{12}"}}`, 11), "patterns of the search"},
		{manyClauses(`{"match":{"title":"`+strings.Repeat("a ", 1000)+`"}}`, 101), "words"},
		{`{"aggs":{"match":{"filters":{"filters":[{"regexp":{"title":"a{9999}"}}]}}}}`, "written out"},
		{`{"sort":{"meta":{"nested":{"path":"notes","filter":{"regexp":{"notes.by":"a{9999}"}}}}}}`, "written out"},
		{`{"aggs":{"t":{"terms":{"field":"title","exclude":"a{9999}"}}}}`, "[aggs.t.terms.exclude]"},
		{`{"aggs":{"t":{"multi_terms":{"terms":[{"field":"title","exclude":"a{9999}"}]}}}}`, "written out"},
		{`{"aggs":{"t":{"min":{},"meta":{"` + strings.Repeat("a.", 501) + `":1}}}}`, "a key in"},
		{`{"aggs":{"t":{"min":{},"meta":{"a":"` + strings.Repeat("a", maxMeta) + `"}}}}`, "meta]"},
		{`{"aggs":{"t":{"max_bucket":{"buckets_path":["` + long + `"]}}}}`, "buckets_path]"},
		{`{"aggs":{` + numbered(`"%d":{"min":{}}`, ",", maxAggregations+1) + `}}`, "at most 1000"},
		{stackedAggs(`"terms":{"field":"n"}`, maxAggregationDepth+1), "nested more than"},
		{stackedAggs(`"range":{"field":"n","ranges":[{},{},{},{}]}`, 10), "results"},
		{`{"aggs":{"h":{"histogram":{"interval":"1","extended_bounds":{"min":0,"max":1e9}}}}}`, "[extended_bounds]"},
		{`{"aggs":{"h":{"date_histogram":{"fixed_interval":"1s","extended_bounds":{"min":"2020-01-01","max":"now+1y/d"}}}}}`, "[extended_bounds]"},
		{`{"aggs":{` + numbered(`"%d":{"composite":{"size":65000,"sources":[{"n":{"terms":{}}}]}}`, ",", 40) + `}}`, "[sources]"},
		{`{"sort":[` + strings.Repeat(`"n",`, maxSortKeys) + `"n"]}`, "[sort]"},
		{`{"_source":{"excludes":"` + strings.Repeat("*a", maxSourceStars+1) + `"}}`, "asterisks"},
		{`{"fields":[{"field":"n","format":"` + strings.Repeat("[", maxKeyword+1) + `"}]}`, "format]"},
		{`{"highlight":{"pre_tags":["` + long + `"]}}`, "pre_tags]"},
		{`{"size":10000,"collapse":{"field":"n","inner_hits":[{},{}]}}`, "inner_hits]"},
	} {
		_, err := render(testScope(t), "", c.body)
		wantRefusal(t, err, c.words)
	}
	_, err := render(testScope(t), "q="+url.QueryEscape("/a{9999}/"), "")
	wantRefusal(t, err, "written out")
}

func TestSimpleQueryStringDepth(t *testing.T) {
	for _, c := range []struct {
		text  string
		flags simpleFlags
		depth int
	}{
		{`a | b | c`, allFlags, 0},
		{`a | b + c | d e`, allFlags, 3},
		{`a |+ b | c`, allFlags, 0},
		{`a | "b + c" | d`, allFlags, 0},
		{`a | "b + c" | d`, allFlags &^ phraseFlag, 2},
		{`a | b\| c | d`, allFlags, 2},
		{`a | b~\+ c | d`, allFlags, 2},
		{`a | "b"~1| c | d`, allFlags, 2},
		{`((a | b + c)) | d + e`, allFlags, 4},
		{`( " ) a | b + c "`, allFlags, 3},
	} {
		s := simpleScanner{flags: c.flags}
		if got := s.depth(c.text, 0); got != c.depth {
			t.Errorf("%s is %d deep, want %d", c.text, got, c.depth)
		}
	}
}

// FuzzPatternCost holds that the readers of patterns end, and that no count overflows.
func FuzzPatternCost(f *testing.F) {
	for _, seed := range []string{`a|"b"~ c\`, `(a{2,}[^]-]~&)+`, `/a{99999999999999999999}/ b~ [a TO b]`, `("a*`} {
		f.Add(seed, -1)
	}
	f.Fuzz(func(t *testing.T, text string, flags int) {
		at := place{}.in("query")
		asRegexp, _ := patternCost(at, "regexp", text)
		asLucene, _ := lucenePatternCost(at, text)
		asSimple, _ := simplePatternCost(at, text, intValue(flags))
		if min(asRegexp, asLucene, asSimple) < 0 || asRegexp > maxStates || asSimple > fuzzyWeight*len(text) {
			t.Errorf("%q costs %d, %d and %d", text, asRegexp, asLucene, asSimple)
		}
	})
}

func TestCostsCountAcrossClausesAndParameters(t *testing.T) {
	_, err := render(testScope(t), "", manyClauses(`{"query_string":{"query":"/.*a.{13}/"}}`, 2))
	wantRefusal(t, err, "every field")
	_, err = render(testScope(t), "_source_excludes="+strings.Repeat("*a", maxSourceStars+1), "")
	wantRefusal(t, err, "asterisks")
	_, err = render(testScope(t), "sort="+strings.Repeat("n,", maxSortKeys+1), "")
	wantRefusal(t, err, "[sort]")
}
