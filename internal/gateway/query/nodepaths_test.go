package query

import "testing"

func TestFilePathsLeaveErrors(t *testing.T) {
	for reason, want := range map[string]string{
		`read past EOF: MMapIndexInput(path="/srv/my data/nodes/0/_0.cfs") [slice=_0.dvd]`: `read past EOF: MMapIndexInput(path="(path withheld)") [slice=_0.dvd]`,
		`/var/lib/opensearch/nodes/0/_1.fdt`:                                               `(path withheld)`,
		`cannot open [/my data/x]: gone`:                                                   `cannot open [(path withheld)]: gone`,
		`no file at D:\data\nodes\0`:                                                       `no file at (path withheld)`,
		`no file at \\host\share\x`:                                                        `no file at (path withheld)`,
		`bad URL file:///etc/opensearch/x`:                                                 `bad URL (path withheld)`,
		`cannot parse [2020/01/02] or [now-1d/d] in [Europe/Oslo], a / b / c`:              ``,
		`For input string: "https://example.com/a/b"`:                                      ``,
	} {
		if want == "" {
			want = reason
		}
		cause := Cause{Type: "x", Reason: reason}
		answer := marshal(Failure{Cause: Cause{Type: "x", FailedShards: []ShardFailure{{Reason: Cause{CausedBy: &cause}}}}})
		got := EngineFailure(500, answer).Cause.FailedShards[0].Reason.CausedBy.Reason
		if got != want {
			t.Errorf("%s became %s, want %s", reason, got, want)
		}
	}
}

func TestFilePathsLeaveRelayedAnswers(t *testing.T) {
	for answer, want := range map[string]string{
		` { "error": {"reason": "no /a/b", "stack_trace": "/a/c"}, "n": 1.50}`: ` { "error": {"reason": "no (path withheld)", "stack_trace": "(path withheld)"}, "n": 1.50}`,
		`{"items":[{"index":{"_id":"/a/b","error":{"reason":"/a/b"}}}]}`:       `{"items":[{"index":{"_id":"/a/b","error":{"reason":"(path withheld)"}}}]}`,
		`{"_shards":{"failures":[{"reason":{"reason":"/a/b"}}]}}`:              `{"_shards":{"failures":[{"reason":{"reason":"(path withheld)"}}]}}`,
		`{"get":{"_source":{"error":"/a/b"}}}`:                                 `{"get":{"_source":{"error":"/a/b"}}}`,
		`error: /a/b`:                                                          `error: /a/b`,
	} {
		if got := string(WithoutNodePaths([]byte(answer))); got != want {
			t.Errorf("%s became %s, want %s", answer, got, want)
		}
	}
}
