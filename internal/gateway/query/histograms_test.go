package query

import "testing"

func probeOf(t *testing.T, aggs string) *Probe {
	t.Helper()
	s, err := ParseSearch([]byte(`{"query":{"term":{"title":"a"}},"aggs":`+aggs+`}`), nil)
	must(t, err)
	return s.Probe()
}

func TestSomeHistogramsNeedNoProbe(t *testing.T) {
	for _, aggs := range []string{
		`{"t":{"terms":{"field":"n"}}}`,
		`{"h":{"histogram":{"field":"n","interval":1,"min_doc_count":1}}}`,
		`{"h":{"date_histogram":{"field":"n","calendar_interval":"month"}}}`,
	} {
		if probeOf(t, aggs) != nil {
			t.Errorf("%s is probed", aggs)
		}
	}
}

func TestProbeMeasuresTheSameDocuments(t *testing.T) {
	p := probeOf(t, `{"t":{"terms":{"field":"n"},"aggs":{"in":{"nested":{"path":"notes"},"aggs":{"h":{"date_histogram":
		{"field":"notes.secret_ip","fixed_interval":"1s","missing":5,"extended_bounds":{"min":"now"}}}}}}}}`)
	r, err := p.Search.Render(testScope(t))
	must(t, err)
	wantJSON(t, r.Body, "query.bool", `{"must":[{"term":{"title":"a"}}],"filter":[`+testFilter+`]}`)
	wantJSON(t, r.Body, "aggs", `{"p1":{"nested":{"path":"notes"},"aggs":{"p2":{"stats":{"field":"absent..0..field","missing":5}},`+
		`"p3":{"date_range":{"field":"absent..1..field","ranges":[{"from":"now"}]}}}}}`)
	must(t, p.Check([]byte(`{"aggregations":{"p1":{"p2":{"min":5,"max":5},"p3":{"buckets":[{"from":4e8}]}}}}`)))
	wantRefusal(t, p.Check([]byte(`{"aggregations":{"p1":{"p2":{"min":5,"max":5},"p3":{"buckets":[{"from":6e8}]}}}}`)), "[h]")
}

func TestProbeRefusesLongHistograms(t *testing.T) {
	for _, c := range []struct {
		settings, found string
		fits            bool
	}{
		{`"interval":1`, `{"min":0,"max":500000}`, true},
		{`"interval":1`, `{"min":null,"max":null}`, true},
		{`"interval":1`, `{"min":-1,"max":500000}`, false},
		{`"interval":1,"min_doc_count":0.5`, `{"min":0,"max":"Infinity"}`, false},
		{`"interval":"1d"`, `{"min":0,"max":1}`, false},
		{`"interval":1,"extended_bounds":{"max":1e9}`, `{"min":0,"max":1}`, false},
		{`"interval":1,"extended_bounds":{"min":1e18,"max":1e18}`, `{"min":null,"max":null}`, false},
		{`"interval":1,"offset":1e18`, `{"min":0,"max":1}`, false},
	} {
		err := probeOf(t, `{"h":{"histogram":{"field":"n",`+c.settings+`}}}`).Check([]byte(`{"aggregations":{"p1":` + c.found + `}}`))
		if (err == nil) != c.fits {
			t.Errorf("%s over %s: %v", c.settings, c.found, err)
		}
	}
}
