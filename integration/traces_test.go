//go:build integration && extra

package integration

import (
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/testbed"
)

// TestTracesOnOpenSearch3 has the cases that need k-NN, or the errors of that version.
func TestTracesOnOpenSearch3(t *testing.T) {
	engine := testbed.OpenSearchKNN(t)
	t.Run("a named knn in a highlight", func(t *testing.T) { checkNamedKNN(t, engine) })
	t.Run("an error that quotes a file", func(t *testing.T) { checkFilePath(t, engine) })
}

// checkFilePath asks the engine directly, because the gateway refuses the one search that is known
// to make a healthy node read past the end of a file.
func checkFilePath(t *testing.T, engine testbed.Engine) {
	index := "/" + testbed.Name()
	engine.Must(t, "PUT", index, `{"mappings":{"properties":{"c":{"type":"nested"}}}}`)
	t.Cleanup(func() { engine.Do(t, "DELETE", index, "") })
	engine.Must(t, "POST", index+"/_bulk?refresh=true", strings.Repeat(`{"index":{}}`+"\n"+`{"c":[{"n":1}]}`+"\n", 2))
	status, answer := engine.Do(t, "POST", index+"/_search", `{"size":0,"aggs":{"a":{"nested":{"path":"c"},"aggs":{"a":{"reverse_nested":{},
		"aggs":{"a":{"reverse_nested":{"path":"c"},"aggs":{"a":{"max":{"field":"_seq_no"}}}}}}}}}}`)
	const dataPath = "/nodes/0/indices/"
	if !strings.Contains(string(answer), dataPath) {
		t.Fatalf("the engine quotes no file, so this shows nothing: %s", answer)
	}
	for _, cleaned := range [][]byte{query.EngineFailure(status, answer).JSON(), query.WithoutNodePaths(answer)} {
		if strings.Contains(string(cleaned), dataPath) || !strings.Contains(string(cleaned), "read past EOF") {
			t.Errorf("want the reason without its path, got %s", cleaned)
		}
	}
}

// checkNamedKNN holds that a named knn, which the engine runs over the whole shard,
// matches the same hits whether or not a hidden document fits its filter.
func checkNamedKNN(t *testing.T, engine testbed.Engine) {
	s, ann := vectorSite(t, engine, `"index.knn":true`, `{"type":"knn_vector","dimension":2,"method":{"name":"hnsw","engine":"lucene"}}`)
	// The hidden d0 is the nearest of all, so without the key's filter it would take the one place.
	matched := func(rival string) string {
		knn := `{"knn":{"parts.v":{"vector":[0,0],"k":1,"_name":"probe","filter":{"ids":{"values":["d20","` + rival + `"]}}}}}`
		body := `{"query":{"nested":{"path":"parts","query":{"match_all":{}},"inner_hits":{"highlight":{"fields":{"*":{"highlight_query":` + knn + `}},"highlight_query":` + knn + `}}}}}`
		const named = "hits.hits._id,**.matched_queries"
		status, answer := s.daemon().request(ann.Authorization, "POST", "/search-NAME/_search?filter_path="+named, body)
		if status != 200 {
			t.Fatalf("status %d: %s", status, answer)
		}
		return answer
	}
	if withHidden, without := matched("d0"), matched("absent"); withHidden != without {
		t.Errorf("a hidden document changes the answer:\n%s\n%s", withHidden, without)
	}
}
