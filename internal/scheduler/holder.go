package scheduler

import (
	"context"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/content"
)

// A leaseHolder is one holding of the lease of one kind of sync, and the runs made under it.
type leaseHolder struct {
	*Scheduler
	source *sources.Source
	kind   store.Kind
	// lease is nil for a dry run. The context ends when the lease is lost.
	lease *lease.Lease
	ctx   context.Context
	began time.Time

	// content and access are what overlapping runs share.
	content *content.Session
	access  run.Passes

	// running counts the runs in progress, and taken has the Seq of each item that they have.
	// Only the loop uses these.
	running map[runKind]int
	taken   map[trigger.Key]int64
}

func (s *Scheduler) newHolder(ctx context.Context, w *worker, held *lease.Lease) *leaseHolder {
	return &leaseHolder{
		Scheduler: s,
		source:    w.source,
		kind:      w.kind,
		lease:     held,
		ctx:       ctx,
		began:     time.Now(),
		content:   content.NewSession(s.Store, w.source),
		running:   map[runKind]int{},
		taken:     map[trigger.Key]int64{},
	}
}

func (h *leaseHolder) idle() bool {
	return h.running[whole]+h.running[sweep]+h.running[targeted] == 0
}

// untaken returns the items that no run has, or that have been asked for again since one took them.
func (h *leaseHolder) untaken(items []trigger.Item) []trigger.Item {
	return slices.DeleteFunc(slices.Clone(items), func(item trigger.Item) bool { return h.taken[item.Key] == item.Seq })
}

func (h *leaseHolder) noteStart(j job) {
	h.running[j.kind]++
	for _, item := range j.items {
		h.taken[item.Key] = item.Seq
	}
}

func (h *leaseHolder) noteEnd(j job) {
	h.running[j.kind]--
	for _, item := range j.items {
		if h.taken[item.Key] == item.Seq {
			delete(h.taken, item.Key)
		}
	}
}

// settle removes or puts off the stored work that a run took. The work of a run that was
// interrupted stays as it is, for the next holder.
func (h *leaseHolder) settle(j job, result run.Result) error {
	if len(j.items) == 0 || h.ctx.Err() != nil {
		return context.Cause(h.ctx)
	}
	_, err := h.Triggers.Update(h.ctx, h.source.Name, h.kind, func(set *trigger.Set) bool {
		set.Settle(j.items, outcomeOf(result), time.Now())
		return true
	})
	return err
}
