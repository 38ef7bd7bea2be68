//go:build integration && extra

package integration

import (
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

// TestOpenSearchKNN holds the scenarios that need k-NN, ingest processors, reindex or painless.
func TestOpenSearchKNN(t *testing.T) {
	engine := testbed.OpenSearchKNN(t)
	t.Run("k results that the person may see", func(t *testing.T) {
		s, ann := vectorSite(t, engine, `"index.knn":true`, `{"type":"knn_vector","dimension":2,"method":{"name":"hnsw","engine":"lucene"}}`)
		knn := func(field, more string) string { return `{"knn":{"` + field + `":{"vector":[0,0],"k":3` + more + `}}}` }
		const search, even = " POST /search-NAME/_search ", `"d20" "d22" "d24" !"d21" !"d26" !"d0"`
		s.expect(ann, `
			200`+search+`{"query":`+knn("v", "")+`} => `+nearestThree+`
			200`+search+`{"query":{"bool":{"should":[`+knn("v", "")+`]}},"highlight":{"fields":{"*":{}}}} => `+nearestThree+`
			200`+search+`{"query":{"nested":{"path":"parts","query":`+knn("parts.v", "")+`}}} => `+nearestThree+`
			200`+search+`{"query":`+knn("v", `,"filter":{"term":{"even":true}}`)+`} => `+even+`
			200`+search+`{"query":`+knn("v", `,"filter":{"term":{"_allow_access_control":"true"}}`)+`} => "hits":[]
			400`+search+`{"query":`+knn("v", `,"filter":{"script":{}}`)+`}`)
		s.expect(s.issue("ann", "--role", "even"), `200`+search+`{"query":`+knn("v", "")+`} => `+even)
		s.expect(s.issue("ann", "--role", "blind"), `400`+search+`{"query":`+knn("v", "")+`} => !d20`)
	})
	t.Run("an ingest pipeline", func(t *testing.T) { pipelineScenario(newSiteOn(t, engine)) })
	t.Run("scripts and writes by query", func(t *testing.T) {
		s := newRoleSite(t, engine, jsonlSource+`roles:
  mine: {indices: {"events_*": {privileges: readwrite, query: {term: {team: a}}}}}
  abac: {indices: {"events_*": {privileges: read, query: '{"terms_set": {"needs.keyword": {"terms": [${attr.internal.permissions}],
    "minimum_should_match_script": {"source": "doc[''needs.keyword''].length"}}}}'}}}
`)
		s.fill("events_NAME", "1", `{"team":"a","text":"classified","needs":["att1","att3"]}`, "2", `{"team":"b","text":"classified","needs":["att1","att4"]}`)
		s.wantFindsAt("/events_NAME/_search", s.issue("--service=NAME", "--role", "abac", "--attr", `permissions="att1", "att2", "att3"`), "1")
		const quoting = `{"script":"Integer.parseInt(ctx._source.text)"}`
		s.expect(s.service("--rule events_*/readwrite"), `
			400 POST /events_NAME/_update/1 `+quoting+` => classified
			200 POST /events_NAME/_update_by_query?refresh=true {"query":{"term":{"team":"b"}},"script":"ctx._source.n = 1"} => "updated":1`)
		s.expect(s.service("--rule events_*/write"), `
			400 POST /events_NAME/_update/1 `+quoting+` => [script] !classified
			400 POST /events_NAME/_bulk {"update":{"_id":"1"}}¶`+quoting+`¶ => [script] !classified
			400 POST /events_NAME/_update_by_query `+quoting+` => [script] !classified
			200 POST /events_NAME/_bulk {"update":{"_id":"2"}}¶{"doc":{"n":"word"}}¶ => "errors":true withheld
			200 POST /events_NAME/_update_by_query?refresh=true {"query":{"term":{"team":"b"}}} => "updated":1
			400 POST /events_NAME/_delete_by_query {"query":{"terms":{"team":{"index":".aclsync-keys","id":"1","path":"hash"}}}}`)
		s.expect(s.service("--role mine"), `200 POST /events_*NAME/_delete_by_query?refresh=true&q=classified => "deleted":1`)
		s.wantFindsAt("/events_NAME/_search", s.service("--rule events_*/read"), "2")
	})
}

// pipelineScenario needs an engine with ingest processors.
func pipelineScenario(s *site) {
	s.records(doc("kept", "x")+doc("dropped", "x"), person("ann", "x")).options("pipeline: NAME", "")
	define := func(processors string) {
		s.engine.Must(s.t, "PUT", s.expand("/_ingest/pipeline/NAME"), `{"processors": [`+processors+`]}`)
	}
	s.wantText(s.run(1, "check").stderr.String(), "no ingest pipeline called NAME")
	for processor, fault := range map[string]string{
		`{"set": {"field": "_allow_access_control", "value": "aclsync:everyone"}}`: "names _allow_access_control",
		`{"set": {"field": "_id", "value": "other"}}`:                              "changes its _id",
	} {
		define(processor)
		s.wantText(s.run(1, "check").stderr.String(), fault)
		s.wantText(s.run(1, "sync").stderr.String(), fault)
	}

	define(`{"set": {"field": "stamp", "value": "seen"}}, {"drop": {"if": "ctx.title == 'unwanted'"}}`)
	s.run(0, "check")
	s.sync(0)
	ann := s.issue("ann")
	s.wantFindsAt("/_search?q=stamp:seen", ann, "kept", "dropped")
	s.write("docs.jsonl", doc("kept", "x")+`{"_id": "dropped", "title": "unwanted", "_allow_access_control": ["y"]}`)
	s.wantRun(s.sync(3).content, "partial unchanged=1 failed=1")
	s.wantFinds(ann, "kept")
}
