package run

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// keptRuns is how many whole runs, and how many targeted ones, the history has of each kind of sync.
const keptRuns = 100

// Remember adds a run to the history, and drops the oldest beyond keptRuns. A targeted run that
// found nothing to do is left out.
func Remember(ctx context.Context, s *store.Store, result Result) error {
	if result.Narrow && result.Status == OK && result.Written() == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	_, err := s.Cluster.Put(ctx, s.Names.Runs(), rand.Text(), result, cluster.Version{})
	if err != nil && !cluster.IsConflict(err) {
		return err
	}
	// The search may miss the last second's runs. A later call counts those.
	search := historySearch(s, result.Source, result.Kind, result.Narrow)
	search.DocValues = []string{}
	hits, _, err := cluster.Top[struct{}](ctx, s.Cluster, search, 5*keptRuns)
	if err != nil {
		return err
	}
	var old []cluster.Op
	for _, hit := range hits[min(len(hits), keptRuns-1):] {
		old = append(old, cluster.Op{Action: cluster.Delete, ID: hit.ID})
	}
	return s.Cluster.BulkAll(ctx, s.Names.Runs(), old, nil)
}

// History returns the latest whole or targeted runs, newest first, as of the last refresh of store.RunsIndex.
func History(ctx context.Context, s *store.Store, source string, kind store.Kind, targeted bool, size int) ([]Result, error) {
	hits, _, err := cluster.Top[Result](ctx, s.Cluster, historySearch(s, source, kind, targeted), min(size, keptRuns))
	if cluster.IsNoIndex(err) {
		err = nil
	}
	results := make([]Result, len(hits))
	for i, hit := range hits {
		results[i] = hit.Source
	}
	return results, err
}

func historySearch(s *store.Store, source string, kind store.Kind, targeted bool) cluster.Search {
	extent := cluster.Term("narrow", true)
	if !targeted {
		extent = cluster.Not(extent)
	}
	query := cluster.All(cluster.Term("source", source), cluster.Term("kind", kind), extent)
	return cluster.Search{Index: s.Names.Runs(), Newest: "started", Query: query}
}
