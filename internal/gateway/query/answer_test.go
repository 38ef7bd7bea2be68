package query

import (
	"strings"
	"testing"
)

func TestHiddenFieldsLeaveTheSource(t *testing.T) {
	r := rendered(t, testScope(t), "", "")
	for _, c := range []struct{ beside, source, want string }{
		{"", `{"_allow_access_control":["a"],"n":1.50,"_aclsync":{"id":"x"},"title":"\u00e9"}`, `{"n":1.50,"title":"\u00e9"}`},
		{"", `{ "\u005faclsync" : {} , "_aclsync.id" : "x", "_aclsyncs" : [ ] }`, `{"_aclsyncs":[]}`},
		{"", `{"_allow_access_control":[]}`, `{}`},
		{"", `{"owner":[{"secret_pay":1},{"name":"a","secret_pay":2}],"other":{"_aclsync":null}}`, `{"owner":[{"name":"a"}],"other":{"_aclsync":null}}`},
		{"", `{"owner":{"secret_pay":{"unmapped":[1]}},"at":{"lat":1}}`, `{"at":{"lat":1}}`},
		{`"_nested":{"field":"notes","offset":0},`, `{"secret_ip":"::1","by":"a"}`, `{"by":"a"}`},
	} {
		hits := `{"hits":[{"_index":"docs",` + c.beside + `"_source":` + c.source + `}]}`
		got, err := r.Answer([]byte(`{"hits":` + hits + `}`))
		must(t, err)
		wantJSON(t, got, "hits.hits.0._source", c.want)

		got, err = r.Answer([]byte(`{"hits":{"hits":[{"_index":"docs","inner_hits":{"i":{"hits":` + hits + `}}}]},` +
			`"aggregations":{"meta":{"buckets":[{"hits":{"hits":` + hits + `}}]}}}`))
		must(t, err)
		wantJSON(t, got, "hits.hits.0.inner_hits.i.hits.hits.0._source", c.want)
		wantJSON(t, got, "aggregations.meta.buckets.0.hits.hits.hits.0._source", c.want)
	}
}

func TestAnswersKeepOnlyWhatIsKnown(t *testing.T) {
	got, err := rendered(t, testScope(t), "", "").Answer([]byte(`{"took":1,"profile":{},
		"_shards":{"total":3,"successful":2,"skipped":1,"failed":1,"failures":[{"shard":1,"node":"n","reason":{"type":"x","reason":"_allow_access_control:token:1"}}]},
		"hits":{"hits":[{"_index":"docs","_ignored":["_aclsync.id"],"_node":"n","_id":"1"}]}}`))
	must(t, err)
	wantJSON(t, got, "@this", `{"took":1,"_shards":{"total":3,"successful":2,"skipped":0,"failed":1,"failures":[{"shard":1,"reason":{"type":"x",`+
		`"reason":"the reason is withheld, because it quotes the key's filter"}}]},"hits":{"hits":[{"_index":"docs","_id":"1"}]}}`)
}

func TestDoubtfulAnswersAreNotPassedOn(t *testing.T) {
	for _, answer := range []string{
		``, `<html>`, `{}`, `{"hits":{"hits":[{"_index":"docs"`, `{"hits":{"hits":[{"_index":"other","_source":{}}]}}`, `{"hits":{"hits":[{"_source":{}}]}}`,
	} {
		if got, err := rendered(t, testScope(t), "", "").Answer([]byte(answer)); err == nil {
			t.Errorf("%s became %s", answer, got)
		}
	}
}

func TestFailures(t *testing.T) {
	r := rendered(t, testScope(t), "", `{"sort":["_aclsync.id"]}`)
	quoted := `{"type":"query_shard_exception","reason":"failed to create query: {\"_allow_access_control\":[\"token:1\"]}","stack_trace":"token:1"}`
	got := r.Failure(400, []byte(`{"error":{"type":"x","reason":"[1:80] no [absent..0..field]","root_cause":[`+quoted+`],`+
		`"caused_by":{"type":"y","caused_by":`+quoted+`},"failed_shards":[{"reason":`+quoted+`}]}}`)).JSON()
	wantJSON(t, got, "[status,error.reason,error.root_cause.0.type]", `[400,"no [_aclsync.id]","query_shard_exception"]`)
	if strings.Contains(string(got), "token:1") {
		t.Errorf("a token is in %s", got)
	}
	for status, answer := range map[int]string{401: "Unauthorized account", 403: `{"error":{"type":"security_exception","reason":"account"}}`, 500: "<html>"} {
		if f := r.Failure(status, []byte(answer)); f.Status != 502 || f.Error() == "account" || strings.Contains(f.Error(), answer) {
			t.Errorf("%d %s became %s", status, answer, f.JSON())
		}
	}
}

func TestFilterPath(t *testing.T) {
	const answer = `{"a":1,"b":{"a":2,"c":[{"d":3,"e":4},{"e":5}]},"f.g":6}`
	for paths, want := range map[string]string{
		"":         answer,
		"a,b.c.d":  `{"a":1,"b":{"c":[{"d":3}]}}`,
		"**.a":     `{"a":1,"b":{"a":2}}`,
		"*.a,f.g":  `{"b":{"a":2},"f.g":6}`,
		"b,-**.e":  `{"b":{"a":2,"c":[{"d":3}]}}`,
		"b.c.**":   `{"b":{"c":[{"d":3,"e":4},{"e":5}]}}`,
		"a.absent": `{}`,
	} {
		f, err := ParseFilterPath(paths)
		must(t, err)
		if got := string(f.Apply([]byte(answer))); got != want {
			t.Errorf("%q gives %s, want %s", paths, got, want)
		}
	}
}
