// Package scheduler runs the syncs under their leases, and keeps their history.
package scheduler

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// A Runner's methods may be called concurrently.
type Runner struct {
	Config   *config.Config
	Store    *store.Store
	Keys     *keys.Manager
	Catalog  *sources.Catalog
	Triggers *trigger.Queue
	Log      *zap.Logger
	// Observe, unless nil, is told of each run over a whole source, and returns what to call at its end.
	Observe func(*run.Tally) (done func())
	// Finished, unless nil, is told of every run, with the items that it took.
	Finished func(run.Result, []trigger.Item)
}

// New does no I/O.
func New(c *config.Config, s *store.Store, m *keys.Manager, sources *sources.Catalog, log *zap.Logger) *Runner {
	return &Runner{Config: c, Store: s, Keys: m, Catalog: sources, Triggers: trigger.NewQueue(s), Log: log}
}

// AccessAll runs the access-control syncs of several sources at once, so that those with one
// directory share a reading of it.
func (r *Runner) AccessAll(ctx context.Context, names []string, options run.Options) []run.Result {
	results, jobs := make([]run.Result, len(names)), make([]job, len(names))
	for i, name := range names {
		jobs[i] = job{options: options, cause: trigger.ByCommand, booking: r.Catalog.Sources[name].Book()}
	}
	var running sync.WaitGroup
	for i, name := range names {
		running.Go(func() { results[i] = r.now(ctx, name, store.KindAccess, jobs[i]) })
	}
	running.Wait()
	return results
}

// Content runs a source's content sync.
func (r *Runner) Content(ctx context.Context, name string, options run.Options) run.Result {
	return r.now(ctx, name, store.KindContent, job{options: options, cause: trigger.ByCommand})
}

// now waits for the lease, and makes one run over the whole source.
func (r *Runner) now(ctx context.Context, source string, kind store.Kind, j job) run.Result {
	defer j.booking.Cancel()
	ctx = cluster.Patient(ctx)
	if j.options.DryRun {
		return r.newHolder(source, kind).perform(ctx, j)
	}
	held, err := r.wait(ctx, source, kind)
	if err != nil {
		return run.NewTally(source, kind, r.Log).Result(err)
	}
	defer held.Release()
	return r.newHolder(source, kind).attend(held.Context(), &j, nil)
}

// askToGrant leaves new policies to the next access-control run. Waiting for it here would keep
// the revocations that come meanwhile waiting too.
func (r *Runner) askToGrant(ctx context.Context, source string) error {
	item := trigger.Item{Key: trigger.Key{Want: trigger.Full}, Cause: trigger.ByPolicy, Since: time.Now().UTC()}
	return r.Triggers.Add(ctx, trigger.Work{store.KindAccess: {item}}, source)
}

// grant gives the tokens of new policies to those who pass them.
func (r *Runner) grant(ctx context.Context, source string) error {
	result := r.now(ctx, source, store.KindAccess, job{cause: trigger.ByPolicy})
	if result.Retry && result.Status == run.OK {
		result = r.now(ctx, source, store.KindAccess, job{cause: trigger.ByPolicy})
	}
	if result.Status == run.Failed || result.Status == run.Partial {
		return errors.New(result.Message)
	}
	return nil
}

// Drain does the stored work that is due, and returns when none is or it has had its turn. If another run has the lease,
// it returns false at once. Pass the same claim again then, and a new one otherwise.
func (r *Runner) Drain(ctx context.Context, source string, kind store.Kind, claim *lease.Claim, booking sources.SharedRead) (bool, error) {
	defer booking.Cancel()
	held, err := claim.Try(cluster.Patient(ctx))
	if held == nil {
		return false, err
	}
	h := r.newHolder(source, kind)
	h.attend(held.Context(), nil, booking)
	if held.Release(); time.Since(h.began) > turn {
		time.Sleep(250 * time.Millisecond) // A command that waits for the lease looks more often than that.
	}
	return true, h.fault
}

// Claim returns a new claim on the lease of one kind of sync.
func (r *Runner) Claim(source string, kind store.Kind) *lease.Claim {
	return lease.NewClaim(r.Store, store.Job(source, kind), time.Duration(r.Config.Sync.Lease))
}

func (r *Runner) wait(ctx context.Context, source string, kind store.Kind) (*lease.Lease, error) {
	return r.Claim(source, kind).Wait(ctx, func(holder string) {
		r.Log.Info("waiting for the lease of another run", zap.String("source", source), zap.String("kind", string(kind)), zap.String("holder", holder))
	})
}
