//go:build integration

package gateway_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/store"
)

// forum has a hidden document on each side of a visible one, in one segment. Every number in the
// hidden ones is 777.
func forum(t *testing.T) (*world, holder) {
	t.Helper()
	w := newWorld(t)
	w.claim(t, store.KindContent, w.a)
	w.engine.Must(t, "PUT", "/"+w.indexA+"/_mapping", `{"properties":{"rank":{"type":"long"},
		"tags":{"type":"nested","properties":{"n":{"type":"long"}}},
		"comments":{"type":"nested","properties":{"n":{"type":"long"},
			"votes":{"type":"nested","properties":{"n":{"type":"long"}}}}}}}`)
	const secret = `"title":"classified","rank":777,"comments":[{"n":777,"votes":[{"n":777}]}],"tags":[{"n":777}]`
	w.put(t, w.a,
		document{"before", []string{"board"}, secret},
		document{"open", []string{"staff"}, `"title":"open","rank":1,"comments":[{"n":2,"votes":[{"n":3},{"n":4}]},{"n":5,"votes":[{"n":6}]}],"tags":[{"n":7}]`},
		document{"after", []string{"board"}, secret},
	)
	w.grant(t, w.a, "ada", "staff")
	return w, w.issue(t, keys.Request{User: "ada"})
}

// insideEachOther puts each aggregation inside the one before it, all under the label x.
func insideEachOther(steps ...string) string {
	return `{"size":0,"aggs":{"x":{` + strings.Join(steps, `,"aggs":{"x":{`) + strings.Repeat("}}", len(steps)) + "}"
}

func nestedQuery(path, query string) string {
	return fmt.Sprintf(`{"nested":{"path":%q,"query":%s}}`, path, query)
}

func commentsSortedBy(sort string) string {
	return `{"query":{"nested":{"path":"comments","query":{"match_all":{}},"inner_hits":{"sort":` + sort + `}}}}`
}

const (
	intoComments = `"nested":{"path":"comments"}`
	backToRoot   = `"reverse_nested":{}`
)

func TestNestedStepsStayInsideTheDocument(t *testing.T) {
	w, ada := forum(t)
	search := "/" + w.indexA + "/_search"

	t.Run("a step sideways is refused", func(t *testing.T) {
		byTags := `{"tags.n":{"order":"desc","nested":{"path":"tags"}}}`
		for _, body := range []string{
			insideEachOther(intoComments, backToRoot, `"reverse_nested":{"path":"comments"}`, backToRoot, `"top_hits":{}`),
			insideEachOther(intoComments, `"nested":{"path":"tags"}`, `"max":{"field":"tags.n"}`),
			insideEachOther(intoComments, `"top_hits":{"sort":`+byTags+`}`),
			`{"query":` + nestedQuery("comments", nestedQuery("comments", `{"term":{"comments.n":777}}`)) + `}`,
			`{"query":` + nestedQuery("comments", nestedQuery("tags", `{"term":{"tags.n":777}}`)) + `}`,
			commentsSortedBy(byTags),
		} {
			ada.post(t, search, body).refuses(t, 400, "is not allowed")
		}
	})
	t.Run("a sort's filter takes no value from a neighbour", func(t *testing.T) {
		body := commentsSortedBy(`{"rank":{"order":"desc","missing":0,"nested":{"path":"comments.votes","filter":{"match_all":{}}}}}`)
		ada.post(t, search, body).has(t, 200, "hits.hits.0.inner_hits.comments.hits.hits.#.sort.0", "[0,0]")
	})
	t.Run("a sort's filter does not fail on a hidden document", func(t *testing.T) {
		ada.post(t, search, `{"sort":{"comments.votes.n":{"nested":{"path":"comments",
			"filter":{"terms":{"rank":[777]}},"nested":{"path":"comments.votes"}}}}}`).finds(t, "open")
	})
	t.Run("honest searches work", func(t *testing.T) {
		vote := nestedQuery("comments.votes", `{"term":{"comments.votes.n":6}}`)
		ada.post(t, search, `{"query":`+vote+`}`).finds(t, "open")
		ada.post(t, search, `{"query":`+nestedQuery("comments", vote)+`}`).finds(t, "open")
		ada.post(t, search, `{"sort":{"comments.votes.n":{"order":"desc","nested":{"path":"comments","filter":{"term":{"comments.n":2}},
			"nested":{"path":"comments.votes","filter":{"range":{"comments.votes.n":{"lt":9}}}}}}}}`).has(t, 200, "hits.hits.0.sort", "[4]")
		ada.post(t, search, commentsSortedBy(`{"comments.votes.n":{"order":"desc","nested":{"path":"comments.votes","filter":{"match_all":{}}}}}`)).
			has(t, 200, "hits.hits.0.inner_hits.comments.hits.hits.#.sort.0", "[6,4]")
		ada.post(t, search, insideEachOther(`"nested":{"path":"comments.votes"}`, `"reverse_nested":{"path":"comments"}`, backToRoot,
			`"nested":{"path":"tags"}`, `"max":{"field":"tags.n"}`)).
			has(t, 200, "aggregations.x.doc_count", "3", "aggregations.x.x.doc_count", "2", "aggregations.x.x.x.x.x.value", "7.0")
	})
	t.Run("beside an index in which the path is a plain object", func(t *testing.T) {
		w.claim(t, store.KindContent, w.b)
		w.engine.Must(t, "PUT", "/"+w.indexB+"/_mapping", `{"properties":{"comments":{"properties":{"votes":{"type":"nested"}}}}}`)
		w.put(t, w.b,
			document{"hidden", []string{"board"}, `"comments":{"votes":[{"n":777}]}`},
			document{"plain", []string{"staff"}, `"comments":{"votes":[{"n":1}]}`},
		)
		w.grant(t, w.b, "ada", "staff")
		ada := w.issue(t, keys.Request{User: "ada"})
		both := "/" + w.indexA + "," + w.indexB + "/_search"
		votes := `"nested":{"path":"comments.votes"}`
		highest := `"max":{"field":"comments.votes.n"}`
		ada.post(t, both, insideEachOther(votes, highest)).has(t, 200, "aggregations.x.doc_count", "4", "aggregations.x.x.value", "6.0")
		ada.post(t, both, insideEachOther(votes, `"reverse_nested":{"path":"comments"}`, votes, highest)).
			has(t, 200, "aggregations.x.x.x.x.value", "6.0")
	})
}
