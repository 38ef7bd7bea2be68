package scheduler

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// keptRuns is how many whole runs, and how many narrow ones, the history has of each kind of sync.
const keptRuns = 100

// remember adds a run to the history, and drops the oldest beyond keptRuns.
func (r *Runner) remember(ctx context.Context, result run.Result) error {
	if result.Narrow && result.Status == run.OK && result.Created+result.Updated+result.Deleted == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	if _, err := r.Store.Put(ctx, store.RunsIndex, rand.Text(), result, cluster.Version{}); err != nil && !cluster.IsConflict(err) {
		return err
	}
	// It may not see the last second's runs, which a later one then counts.
	search := historySearch(result.Source, result.Kind, result.Narrow)
	search.DocValues = []string{}
	hits, _, err := cluster.Top[struct{}](ctx, r.Store.Client, search, 5*keptRuns)
	var old []cluster.Op
	for _, hit := range hits[min(len(hits), keptRuns-1):] {
		old = append(old, cluster.Op{Action: cluster.Delete, ID: hit.ID})
	}
	if err != nil {
		return err
	}
	return r.Store.BulkAll(ctx, store.RunsIndex, old, nil)
}

func historySearch(source string, kind store.Kind, narrow bool) cluster.Search {
	shape := cluster.Term("narrow", true)
	if !narrow {
		shape = cluster.Not(shape)
	}
	return cluster.Search{Index: store.RunsIndex, Newest: "started", Query: cluster.All(cluster.Term("source", source), cluster.Term("kind", kind), shape)}
}

// History returns the latest whole or narrow runs, newest first, as of the last refresh of store.RunsIndex.
func (r *Runner) History(ctx context.Context, source string, kind store.Kind, narrow bool, size int) ([]run.Result, error) {
	hits, _, err := cluster.Top[run.Result](ctx, r.Store.Client, historySearch(source, kind, narrow), min(size, keptRuns))
	if cluster.IsNoIndex(err) {
		err = nil
	}
	results := make([]run.Result, len(hits))
	for i, hit := range hits {
		results[i] = hit.Source
	}
	return results, err
}
