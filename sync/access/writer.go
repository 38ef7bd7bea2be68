package access

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
)

// A write is one bulk item, and the count that it adds to.
type write struct {
	cluster.Op
	counter *atomic.Int64
}

type writer struct {
	*pass
	// contested says that a document was written by someone else, or by us in a request sent twice.
	contested atomic.Bool
}

// batching returns once every write that produce added has been answered.
func (w *writer) batching(ctx context.Context, produce func(add func(write) error) error) error {
	batcher := cluster.NewBatcher(ctx, w.send)
	err := produce(func(item write) error { return batcher.Add(item, item.Size()) })
	if closeErr := batcher.Close(); err == nil {
		err = closeErr
	}
	return err
}

// revoke makes writes that take people's access away, and ends the keys that must end with them.
func (w *writer) revoke(ctx context.Context, writes []write, departures []keys.Departure) error {
	if w.Options.DryRun {
		departures = nil
	}
	// Keys first: once the documents are gone, a run that follows a crash would not know of them.
	// If that fails, the documents go all the same, and the keys that are left open nothing.
	before := w.Keys.Depart(ctx, w.Source.Name, departures)
	err := w.batching(ctx, func(add func(write) error) error {
		for _, item := range writes {
			if err := add(item); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || len(writes) == 0 && before == nil {
		return err
	}
	// Again, because another source of a key may have dropped the person at the same moment.
	return w.Keys.Depart(ctx, w.Source.Name, departures)
}

func (w *writer) send(ctx context.Context, writes []write) (err error) {
	queued := len(writes)
	writes, done := run.BeginWrite(w.overlap, writes, func(item write) string { return item.ID })
	defer done()
	if len(writes) < queued {
		w.superseded.Store(true)
	}
	ops, refusals := make([]cluster.Op, len(writes)), make([]*cluster.Error, len(writes))
	for i, item := range writes {
		ops[i] = item.Op
	}
	if !w.Options.DryRun {
		if refusals, err = w.Store.Cluster.Bulk(ctx, w.index, ops); err != nil {
			return err
		}
	}
	var outdated []write
	for i, item := range writes {
		switch refusal := refusals[i]; {
		case refusal == nil:
			item.counter.Add(1)
		case cluster.IsConflict(refusal), refusal.Status == http.StatusNotFound && !cluster.IsNoIndex(refusal):
			item.counter.Add(1)
			w.contested.Store(true)
		case refusal.Rejected() && item.Action != cluster.Delete:
			w.tally.Fail(item.ID, fmt.Errorf("gets no access, because the engine rejected their document: %w", refusal))
			if item.Was.Exists() {
				outdated = append(outdated, write{cluster.Op{Action: cluster.Delete, ID: item.ID, Was: item.Was}, new(atomic.Int64)})
			}
		default:
			err = fmt.Errorf("write %q to %s: %w", item.ID, w.index, refusal)
		}
	}
	if err != nil || len(outdated) == 0 {
		return err
	}
	return w.send(ctx, outdated)
}
