package scheduler

import (
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/schedule"
)

// How often the dispatcher looks, with nothing to do and with work that is not yet done. A copy
// wakes itself for work that it stores, so neither is in the way of a revocation.
const (
	idlePoll = time.Second
	busyPoll = 150 * time.Millisecond
)

// A worker does one kind of sync of one source, so that a source which hangs holds up no other.
type worker struct {
	source string
	kind   store.Kind
	busy   atomic.Bool
	// claim is kept while someone else has the lease, to time their silence.
	claim *lease.Claim
}

func (s *service) dispatch(ctx context.Context) {
	var workers []*worker
	for _, name := range s.Config.SourceNames() {
		for _, kind := range store.Kinds {
			workers = append(workers, &worker{source: name, kind: kind, claim: s.Claim(name, kind)})
		}
	}
	for failing := false; ctx.Err() == nil; {
		changed := s.Triggers.Changed()
		wait, err := s.look(ctx, workers)
		if err != nil && !failing && ctx.Err() == nil {
			s.Log.Warn("no sync can run until the cluster answers", zap.Error(err))
		} else if err == nil && failing {
			s.Log.Info("the cluster answers again")
		}
		failing = err != nil
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(wait):
		}
	}
}

// look fires the schedules that are due, starts the workers that have work, and says when to look again.
func (s *service) look(ctx context.Context, workers []*worker) (wait time.Duration, err error) {
	if err := s.Store.Ensure(ctx); err != nil {
		return idlePoll, err
	}
	snapshots, err := status.Snapshots(ctx, s.Store, s.Config.SourceNames())
	if err != nil {
		return idlePoll, err
	}
	wait = idlePoll
	now, starting := time.Now(), map[*worker]sources.SharedRead{}
	for _, w := range workers {
		snapshot, source := snapshots[w.source], s.Catalog.Sources[w.source]
		set := snapshot.Sides[w.kind].Triggers
		plan := schedule.For(source.Config.Schedule, w.kind, *snapshot.State.Side(w.kind))
		if next := plan.Next(&set, now); next.After(now) {
			wait = min(wait, next.Sub(now))
		} else if !next.IsZero() {
			fired, fireErr := s.Triggers.Update(ctx, w.source, w.kind, func(set *trigger.Set) bool { return plan.Fire(set, now) })
			if set = fired; fireErr != nil {
				err = fireErr
				continue
			}
		}
		if len(set.Due(now)) == 0 {
			continue
		}
		if wait = min(wait, busyPoll); w.busy.CompareAndSwap(false, true) {
			if starting[w] = nil; w.kind == store.KindAccess {
				starting[w] = source.Book()
			}
		}
	}
	// All have booked by now, so those with one directory share a reading.
	for w, booking := range starting {
		s.tasks.Go(func() { s.work(ctx, w, booking) })
	}
	return wait, err
}

func (s *service) work(ctx context.Context, w *worker, booking sources.SharedRead) {
	defer w.busy.Store(false)
	held, err := s.Drain(ctx, w.source, w.kind, w.claim, booking)
	if held {
		w.claim = s.Claim(w.source, w.kind)
	}
	if err != nil && ctx.Err() == nil {
		s.Log.Warn("stored work has to wait", zap.String("source", w.source), zap.String("kind", string(w.kind)), zap.Error(err))
		pause.For(ctx, idlePoll)
	}
}
