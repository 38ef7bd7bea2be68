package content

import (
	"context"
	"fmt"
	"net/http"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
)

// add queues a write, which may be nil.
func (p *pass) add(w *write) error {
	switch {
	case w == nil:
		return nil
	case p.DryRun:
		w.count()
		p.moves.note(w.ID, w.was, w.tokens)
		return nil
	}
	return p.writer.Add(w, w.Size())
}

func (w *write) count() {
	if w.counter != nil {
		w.counter.Add(1)
	}
}

// send makes one bulk request and checks every item. A document that the engine rejects is sent
// again with less in it, because its new tokens must apply whatever else does.
func (p *pass) send(ctx context.Context, writes []*write) error {
	if err := p.ledger.flush(ctx); err != nil {
		return err
	}
	p.overlap.GiveWay(ctx)
	queued := len(writes)
	writes, done := run.BeginWrite(p.overlap, writes, func(w *write) string { return w.mark.ID })
	if len(writes) < queued {
		p.tally.Unchanged.Add(int64(queued - len(writes)))
		p.superseded.Store(true)
	}
	ops := make([]cluster.Op, len(writes))
	for i, w := range writes {
		ops[i] = w.Op
	}
	refusals, err := p.store.Cluster.Bulk(ctx, p.index, ops)
	done()
	if err != nil {
		return err
	}

	var lesser []*write
	for i, w := range writes {
		switch refusal := refusals[i]; {
		case refusal == nil:
			w.count()
		case cluster.IsConflict(refusal), refusal.Status == http.StatusNotFound && !cluster.IsNoIndex(refusal):
			// Often it is our own write, sent twice. The repeat finds out.
			w.count()
			p.contest(w.mark.ID)
		case refusal.Rejected() && w.Action != cluster.Delete && !w.bare(), w.Pipeline != "" && !refusal.Blocked():
			if less := p.retryWithoutBody(w, refusal); less != nil {
				lesser = append(lesser, less)
			}
		default:
			err = fmt.Errorf("write %q to %s: %w", w.mark.ID, p.index, refusal)
		}
	}
	if len(lesser) > 0 {
		if lesserErr := p.send(ctx, lesser); err == nil {
			err = lesserErr
		}
	}
	return err
}

func (p *pass) contest(id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.contested = append(p.contested, id)
}

// bare reports whether the write holds nothing but our own fields.
func (w *write) bare() bool { return w.Action == cluster.Put && w.mark.Retry && w.label == label{} }

// retryWithoutBody returns a copy of a rejected write with its label alone, or with not even that.
func (p *pass) retryWithoutBody(w *write, refusal *cluster.Error) *write {
	less := *w
	if w.Action == cluster.Put && w.mark.Retry {
		less.label = label{}
	} else {
		p.tally.Fail(w.mark.ID, fmt.Errorf("indexed by name only, because the engine rejected it: %w", refusal))
	}
	return less.byName()
}
