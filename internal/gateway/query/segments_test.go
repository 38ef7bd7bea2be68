package query

import (
	"strings"
	"testing"
)

func TestErrorsDoNotDescribeSegments(t *testing.T) {
	for reason, withheld := range map[string]bool{
		"Reader FilterLeafReader(_0(9.12.2):c227:[diagnostics={os.arch=amd64}]) does not support caching": true,
		"cannot read _1a(10.3.1):C227/4:delGen=1":                                                         true,
		"Child query must not match same docs with parent filter. docId=227, class Scorer":                true,
		"function score query returned an invalid score: NaN for doc: 227":                                true,
		`For input string: "c227"`: false,
	} {
		answer := marshal(NewFailure(400, "illegal_argument_exception", reason))
		got := string(EngineFailure(400, answer).JSON())
		if strings.Contains(got, "227") == withheld {
			t.Errorf("%s became %s", reason, got)
		}
	}
}

func TestARewrittenAggregationLooksLikeAnyOther(t *testing.T) {
	const answer = `{"hits":{},"aggregations":{"a":{"meta":{},"doc_count":1,"inner":{"meta":{},"doc_count":0}},"b":{"meta":{"x":1},"doc_count":2}}}`
	got, err := rendered(t, testScope(t), "", "").Answer([]byte(answer))
	must(t, err)
	wantJSON(t, got, "aggregations", `{"a":{"doc_count":1,"inner":{"doc_count":0}},"b":{"meta":{"x":1},"doc_count":2}}`)
}
