// Package scheduler decides when each source's two syncs run, and runs them under their leases.
//
// Schedules, watches, webhooks and requests only store a trigger. One loop, in loop.go, reads the
// triggers, takes the leases and starts runs. What it starts next is decided in plan.go.
package scheduler

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/access"
)

// A Scheduler's methods may be called concurrently.
type Scheduler struct {
	*app.App
	Triggers *trigger.Queue
	// Observe, unless nil, is told of each run over a whole source, and returns what to call at its end.
	Observe func(*run.Tally) (done func())

	// settings has each source's, by name.
	settings map[string]*ownSettings
	// metrics is nil unless the scheduler serves.
	metrics *status.Metrics
}

// New does no I/O.
func New(a *app.App) *Scheduler {
	s := &Scheduler{App: a, Triggers: trigger.NewQueue(a.Store), settings: map[string]*ownSettings{}}
	for name := range a.Config.Sources {
		s.settings[name] = &ownSettings{fingerprint: store.SettingsFingerprint(a.Config, name), readAt: time.Now()}
	}
	return s
}

// Sync runs one kind of sync of each of the sources, in full and side by side, and returns their
// results in order. It waits for leases that others hold. Sources with one directory share one
// read of it.
func (s *Scheduler) Sync(ctx context.Context, names []string, kind store.Kind, options run.Options) []run.Result {
	return s.command(ctx, names, kind, job{options: options, cause: trigger.ByCommand})
}

func (s *Scheduler) command(ctx context.Context, names []string, kind store.Kind, command job) []run.Result {
	workers := make([]*worker, len(names))
	for i, name := range names {
		workers[i] = s.newWorker(name, kind)
		workers[i].command = &command
	}
	s.runLoop(cluster.Patient(ctx), workers)
	results := make([]run.Result, len(workers))
	for i, w := range workers {
		results[i] = *w.result
	}
	return results
}

// grantNow gives the tokens of new policies to those who pass them, and waits for that. The command
// does not print that run, so what it finds wrong with the new denies goes into the content run's tally.
func (s *Scheduler) grantNow(ctx context.Context, source string, tally *run.Tally) error {
	grant := func() run.Result {
		return s.command(ctx, []string{source}, store.KindAccess, job{cause: trigger.ByPolicy})[0]
	}
	result := grant()
	if result.Retry && result.Status == run.OK {
		result = grant()
	}
	for _, problem := range result.Problems {
		if strings.HasPrefix(problem.Message, access.UnknownDeniesWarning) {
			tally.Warn("", problem.Message)
		}
	}
	if result.Status == run.Failed || result.Status == run.Partial {
		return errors.New(result.Message)
	}
	return nil
}

// askToGrant leaves new policies to the next access-control run. Waiting for that run here would
// also hold up the revocations that arrive meanwhile.
func (s *Scheduler) askToGrant(ctx context.Context, source string) error {
	item := trigger.Item{Key: trigger.Key{Want: trigger.Full}, Cause: trigger.ByPolicy, Since: time.Now().UTC()}
	return s.Triggers.Add(ctx, trigger.Work{store.KindAccess: {item}}, source)
}

func (s *Scheduler) newClaim(source string, kind store.Kind) *lease.Claim {
	return lease.NewClaim(s.Store, store.Job(source, kind), time.Duration(s.Config.Sync.Lease))
}

// AwaitLease takes the lease of one kind of sync, and says so in the log if it has to wait.
func (s *Scheduler) AwaitLease(ctx context.Context, source string, kind store.Kind) (*lease.Lease, error) {
	return s.newClaim(source, kind).Wait(ctx, func(holder string) {
		s.Log.Info("waiting for the lease of another run", zap.String("source", source), zap.String("kind", string(kind)), zap.String("holder", holder))
	})
}
