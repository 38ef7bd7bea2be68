//go:build integration

package integration

import (
	"testing"
)

func TestASourceGivesItsIndexMappingsAndSettings(t *testing.T) {
	s := newSite(t).records(`{"_id": "d", "code": "A-1", "title": "Running", "_allow_access_control": ["x"]}`, person("ann", "x"))
	good := s.read("aclsync.yaml")
	s.options(`settings: {number_of_shards: 2, analysis: {analyzer: {whole: {type: keyword}}}},
    mappings: {properties: {code: {type: text, analyzer: whole}}}`, "")
	s.sync(0)
	s.wantText(string(s.engine.Must(t, "GET", s.expand("/search-NAME"), "")), `"number_of_shards":"2"`, `"analyzer":"whole"`, `"aclsync":{`)
	ann := s.issue("ann")
	s.wantFindsAt("/_search?q=code:%22A-1%22", ann, "d")
	s.wantFindsAt("/_search?q=code:A", ann)

	// A mapping that the index cannot take must not stand in the way of a revocation.
	s.write("aclsync.yaml", good)
	s.options("mappings: {properties: {code: {type: long}}}", "")
	s.write("docs.jsonl", doc("d", "y"))
	s.wantText(s.run(0, "sync").stderr.String(), "keeps its old mappings")
	s.wantFinds(ann)

	for options, fault := range map[string]string{
		"mappings: {properties: {title: {type: text, copy_to: _allow_access_control}}}": "sources.NAME.mappings: must not name",
		"mappings: {_source: {enabled: false}}":                                         `"_source"`,
		"settings: {index: {final_pipeline: p}}":                                        "sources.NAME.settings",
	} {
		s.write("aclsync.yaml", good)
		s.options(options, "")
		s.wantText(s.run(2, "sync").stderr.String(), fault)
	}
}
