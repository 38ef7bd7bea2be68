//go:build integration

package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/testbed"
)

type numbered struct {
	N int `json:"n"`
}

// newIndex returns a client that reaches the engine through a proxy, and an index of its own.
func newIndex(t *testing.T, shards int) (*Client, string, *testbed.Proxy) {
	t.Helper()
	engine, index := testbed.OpenSearch(t), testbed.Name()
	proxy := engine.Proxy(t)
	c := connect(t, config.Cluster{URL: []string{proxy.URL}, Username: engine.Username, Password: config.NewSecret(engine.Password)})
	must(t, c.CreateIndex(t.Context(), index, json.RawMessage(fmt.Sprintf(`{"settings": {"number_of_shards": %d, "number_of_replicas": 0},
		"mappings": {"_meta": {"ours": true}, "properties": {"n": {"type": "long"}}}}`, shards))))
	t.Cleanup(func() { engine.Do(t, http.MethodDelete, "/"+index, "") })
	return c, index, proxy
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheEngineAndItsIndexes(t *testing.T) {
	c, index, proxy := newIndex(t, 1)
	ctx := t.Context()
	if info, err := c.Info(ctx); err != nil || info.Product != "OpenSearch" || strings.Count(info.Version, ".") != 2 {
		t.Errorf("got %+v, %v", info, err)
	}
	must(t, c.Ping(ctx))
	wantError(t, connect(t, at(proxy.URL)).Ping(ctx), `refused the login of "aclsync"`)

	must(t, c.CreateIndex(ctx, index, struct{}{}))
	for _, pattern := range []string{index, index + "*", index + "," + index + "-none*"} {
		if metas, err := c.Meta(ctx, pattern); err != nil || len(metas) != 1 || string(metas[index]) != `{"ours":true}` {
			t.Errorf("%s: got %s, %v", pattern, metas, err)
		}
	}
	must(t, c.DeleteIndex(ctx, index))
	must(t, c.DeleteIndex(ctx, index))
	if metas, err := c.Meta(ctx, index); err != nil || len(metas) != 0 {
		t.Errorf("got %s, %v", metas, err)
	}
	if version, err := c.Get(ctx, index, "a", new(numbered)); err != nil || version.Exists() {
		t.Errorf("got %v, %v", version, err)
	}
	must(t, c.BulkAll(ctx, index, []Op{{Action: Delete, ID: "a"}}, nil))
	if _, err := c.Count(ctx, index, nil); !IsNoIndex(err) {
		t.Errorf("got %v", err)
	}
}

func TestAwkwardIDs(t *testing.T) {
	c, index, _ := newIndex(t, 1)
	ctx := t.Context()
	ids := []string{"a", "a#b", "a?b", "a/b", "a+b", "a b", "a%2Fb", ".", "..", "../a", "a.", "_search", "a,b", "*", `a"\`, "a\nb", "é日𝄞"}
	var patches []Op
	for i, id := range ids {
		if _, err := c.Put(ctx, index, id, numbered{i}, Version{}); err != nil {
			t.Fatalf("%q: %v", id, err)
		}
		patches = append(patches, Op{Action: Patch, ID: id, Body: fmt.Appendf(nil, `{"n":%d}`, 100+i)})
	}
	must(t, c.BulkAll(ctx, index, patches, nil))
	for i, id := range ids {
		var doc numbered
		if _, err := c.Get(ctx, index, id, &doc); err != nil || doc.N != 100+i {
			t.Errorf("%q: got %v, %v", id, doc, err)
		}
	}
}

func TestConditionalWrites(t *testing.T) {
	c, index, _ := newIndex(t, 1)
	ctx := t.Context()
	old, err := c.Put(ctx, index, "a", numbered{1}, Version{})
	must(t, err)
	current, err := c.Put(ctx, index, "a", numbered{2}, old)
	must(t, err)
	body := []byte("{\r\n  \"n\": 3\n}")
	for _, was := range []Version{{}, old} {
		if _, err := c.Put(ctx, index, "a", numbered{3}, was); !IsConflict(err) {
			t.Errorf("put at %v: %v", was, err)
		}
	}
	for _, op := range []Op{
		{Action: Put, ID: "a", Body: body}, {Action: Put, ID: "a", Was: old, Body: body}, {Action: Patch, ID: "a", Was: old, Body: body},
		{Action: Delete, ID: "a", Was: old}, {Action: Put, ID: "absent", Was: old, Body: body},
	} {
		if err := c.BulkAll(ctx, index, []Op{op}, nil); !IsConflict(err) {
			t.Errorf("%+v: %v", op, err)
		}
	}
	results, err := c.Bulk(ctx, index, []Op{{Action: Put, ID: "a", Was: current, Body: body}, {Action: Delete, ID: "b"}, {Action: Put, ID: "c", Body: []byte(`{"n":"private"}`)}})
	must(t, err)
	if results[0] != nil || results[1] != nil || results[2] == nil || !results[2].Rejected() || strings.Contains(results[2].Error(), "private") {
		t.Errorf("got %v", results)
	}

	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			if _, err := Update(ctx, c, index, "a", func(doc *numbered, _ bool) bool { doc.N++; return true }); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	var doc numbered
	if _, err := c.Get(ctx, index, "a", &doc); err != nil || doc.N != 3+8 {
		t.Errorf("got %v, %v", doc, err)
	}
}

func TestScan(t *testing.T) {
	c, index, proxy := newIndex(t, 3)
	ctx := t.Context()
	var ops []Op
	var want []int
	for n := range 5100 {
		ops, want = append(ops, Op{ID: fmt.Sprint(n), Body: fmt.Appendf(nil, `{"n":%d}`, n)}), append(want, n)
	}
	must(t, c.BulkAll(ctx, index, ops, nil))
	must(t, c.Refresh(ctx, index))
	check := func(got []int, err error) {
		t.Helper()
		if slices.Sort(got); err != nil || !slices.Equal(got, want) {
			t.Errorf("got %d documents, %v", len(got), err)
		}
	}
	fromSource := func(hit Hit[numbered]) int { return hit.Source.N }
	check(ScanAll(ctx, c, Search{Index: index}, fromSource))
	check(ScanAll(ctx, c, Search{Index: index, DocValues: []string{"n"}}, func(hit Hit[struct{ N []int }]) int { return hit.Fields.N[0] }))
	if got, err := ScanAll(ctx, c, Search{Index: index, Query: Any()}, fromSource); err != nil || len(got) != 0 {
		t.Errorf("any of nothing: got %d documents, %v", len(got), err)
	}
	top, total, err := Top[numbered](ctx, c, Search{Index: index, Query: All(Exists("n"), Range("n", "lt", 50), Not(Term("n", 49))), Newest: "n"}, 1)
	if err != nil || total != 49 || top[0].Source.N != 48 || !top[0].Exists() {
		t.Errorf("got %v of %d, %v", top, total, err)
	}

	var lose atomic.Bool
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, body []byte, forward func([]byte) (int, []byte)) bool {
		if r.URL.Path == "/_search/scroll" && r.Method != http.MethodDelete && lose.Swap(false) {
			forward(body)
			panic(http.ErrAbortHandler)
		}
		return false
	})
	lose.Store(true)
	if err := Scan(ctx, c, Search{Index: index}, func(Hit[numbered], int) error { return nil }); !errors.Is(err, ErrScanCut) {
		t.Errorf("with a page lost: got %v", err)
	}
	lose.Store(true)
	check(ScanAll(ctx, c, Search{Index: index}, fromSource))
}

func TestTopGoesBeyondASmallResultWindow(t *testing.T) {
	c, index, _ := newIndex(t, 2)
	ctx := t.Context()
	testbed.OpenSearch(t).Must(t, http.MethodPut, "/"+index+"/_settings", `{"max_result_window": 3}`)
	var ops []Op
	for n := range 10 {
		ops = append(ops, Op{ID: fmt.Sprint(n), Body: fmt.Appendf(nil, `{"n": %d}`, n)})
	}
	must(t, c.BulkAll(ctx, index, ops, nil))
	must(t, c.Refresh(ctx, index))
	hits, total, err := Top[numbered](ctx, c, Search{Index: index, Newest: "n", CountUpTo: 100}, 7)
	must(t, err)
	var got []int
	for _, hit := range hits {
		got = append(got, hit.Source.N)
	}
	if total != 10 || !slices.Equal(got, []int{9, 8, 7, 6, 5, 4, 3}) {
		t.Errorf("got %v of %d", got, total)
	}
}
