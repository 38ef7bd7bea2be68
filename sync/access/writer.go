package access

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// A write is one bulk item, and the count that it adds to, if any.
type write struct {
	op      cluster.Op
	counter *atomic.Int64
	// loses says that it takes access away.
	loses bool
}

func (w write) count() {
	if w.counter != nil {
		w.counter.Add(1)
	}
}

// stripping takes every token from a person, and keeps their document.
func (p *pass) stripping(id string, was cluster.Version) write {
	op := cluster.Op{Action: cluster.Patch, ID: id, Was: was, Body: store.StripPersonPatch}
	return write{op: op, counter: &p.tally.Updated, loses: true}
}

func (p *pass) deletion(id string, was cluster.Version) write {
	return write{op: cluster.Op{Action: cluster.Delete, ID: id, Was: was}, counter: &p.tally.Deleted, loses: true}
}

// put adds a write of the document, unless its fingerprint shows that it is stored already.
func (p *pass) put(add func(write) error, id string, was cluster.Version, storedFingerprint int64, d *store.AccessDocument) error {
	body, err := d.Seal(storedFingerprint)
	switch {
	case err != nil:
		return fmt.Errorf("describe %s: %w", id, err)
	case body == nil:
		p.tally.Unchanged.Add(1)
		return nil
	case was.Exists():
		return add(write{op: cluster.Op{ID: id, Was: was, Body: body}, counter: &p.tally.Updated})
	default:
		return add(write{op: cluster.Op{ID: id, Body: body}, counter: &p.tally.Created})
	}
}

// writeBatches sends the writes that produce adds, and returns once all have been answered.
func (p *pass) writeBatches(ctx context.Context, produce func(add func(write) error) error) error {
	batcher := cluster.NewBatcher(ctx, p.send)
	err := produce(func(item write) error {
		if item.loses {
			p.unwrittenLosses.Add(1)
		}
		return batcher.Add(item, item.op.Size())
	})
	closeErr := batcher.Close()
	if err != nil {
		return err
	}
	return closeErr
}

func (p *pass) writeAll(ctx context.Context, writes []write) error {
	return p.writeBatches(ctx, func(add func(write) error) error { return addAll(add, writes) })
}

func addAll(add func(write) error, writes []write) error {
	for _, item := range writes {
		if err := add(item); err != nil {
			return err
		}
	}
	return nil
}

// countLosses returns how many of the writes take access away.
func countLosses(writes []write) (losses int64) {
	for _, item := range writes {
		if item.loses {
			losses++
		}
	}
	return losses
}

// send makes one bulk request, without the people whom a newer run has taken over.
func (p *pass) send(ctx context.Context, queued []write) error {
	losses := countLosses(queued)
	writes, done := run.BeginWrite(p.overlap, queued, func(item write) string { return item.op.ID })
	defer done()
	if len(writes) < len(queued) {
		p.superseded.Store(true)
	}
	refusals, err := p.bulk(ctx, writes)
	if err != nil {
		return err
	}
	var outdated []write
	for i, item := range writes {
		refusal := refusals[i]
		switch {
		case refusal == nil:
			item.count()
		case changedMeanwhile(refusal):
			item.count()
			p.contested.Store(true)
			p.contestedLosses.Add(countLosses(writes[i : i+1]))
		case refusal.Rejected() && item.op.Action != cluster.Delete:
			p.tally.Fail(item.op.ID, fmt.Errorf("gets no access, because the engine rejected their document: %w", refusal))
			if item.op.Was.Exists() {
				// The old document may have tokens that the person has lost. They count as failed, not as deleted.
				deletion := p.deletion(item.op.ID, item.op.Was)
				deletion.counter = nil
				outdated = append(outdated, deletion)
			}
		default:
			err = fmt.Errorf("write %q to %s: %w", item.op.ID, p.index, refusal)
		}
	}
	if err != nil {
		return err
	}
	p.unwrittenLosses.Add(countLosses(outdated) - losses)
	if len(outdated) == 0 {
		return nil
	}
	return p.send(ctx, outdated)
}

// bulk returns the cluster's refusal of each write, or nil. A dry run sends nothing, and has no refusals.
func (p *pass) bulk(ctx context.Context, writes []write) ([]*cluster.Error, error) {
	if p.options.DryRun {
		return make([]*cluster.Error, len(writes)), nil
	}
	ops := make([]cluster.Op, len(writes))
	for i, item := range writes {
		ops[i] = item.op
	}
	ctx, answered := p.watchWrite(ctx)
	defer answered()
	return p.store.Cluster.Bulk(ctx, p.index, ops)
}

// changedMeanwhile reports whether a document was written or deleted after we read it.
func changedMeanwhile(refusal *cluster.Error) bool {
	deleted := refusal.Status == http.StatusNotFound && !cluster.IsNoIndex(refusal)
	return deleted || cluster.IsConflict(refusal)
}
