// Package access keeps a source's `.search-acl-filter-` index equal to who holds which tokens.
package access

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// maxRepeats is how often a run starts over because someone else wrote meanwhile.
const maxRepeats = 3

// A Sync is one run. Its caller holds the source's access-control lease, unless it is a dry run.
type Sync struct {
	Store   *store.Store
	Keys    *keys.Manager
	Source  *sources.Source
	Options run.Options
	// Passes is shared by the runs that overlap under one lease.
	Passes *run.Passes
}

// A Reader reads the source's people, like connectors.Directory's Identities.
type Reader func(context.Context) (identity.Listing, error)

// A pass is one comparison of a reading with the index.
type pass struct {
	Sync
	overlap  *run.Pass
	index    string
	absent   bool // a dry run found no index
	now      time.Time
	listing  identity.Listing
	roster   *identity.Roster
	policies []store.StoredPolicy
	tally    *run.Tally
	writer   *writer
	// superseded says that some people were left to a newer run, which may not know of every policy.
	superseded atomic.Bool
	// stopped says why the source must not be served.
	stopped string
	// before is who held which tokens when a dry or held run began.
	before *run.Audience
}

// Run reads the people and writes what differs. That is in force when it returns.
func (s Sync) Run(ctx context.Context, read Reader, tally *run.Tally) error {
	ours, err := s.Passes.Enter(ctx, false)
	if err != nil {
		return err
	}
	defer ours.Leave()
	listing, readErr := read(ctx)
	if readErr != nil && (len(listing.Users) == 0 || ctx.Err() != nil) {
		return readErr
	}
	p, err := s.newPass(ctx, ours, listing, tally)
	if err != nil {
		return err
	}
	for _, warning := range p.roster.Warnings {
		tally.Warn("", warning)
	}
	compare := p.reconcile
	if readErr != nil {
		tally.Incomplete(fmt.Errorf("%w; until the reading is complete, nobody gains access and nobody unseen is removed", readErr))
		compare = p.restrict
		if s.Options.DryRun {
			tally.Preview(run.Preview{}, readErr)
		}
	}
	if err = p.repeat(ctx, tally, compare); err == nil && !s.Options.DryRun {
		err = p.record(ctx, tally.HeldFor(), readErr == nil)
	}
	if err == nil && p.before != nil {
		tally.Preview(p.preview(ctx))
	}
	return err
}

func (s Sync) newPass(ctx context.Context, ours *run.Pass, listing identity.Listing, tally *run.Tally) (*pass, error) {
	p := &pass{Sync: s, overlap: ours, tally: tally, index: store.AccessIndex(s.Source.Name), listing: listing}
	var expanding sync.WaitGroup // It goes on while we wait for the cluster.
	expanding.Go(func() { p.roster = s.Source.Roster(listing) })
	defer expanding.Wait()
	exists, err := s.Store.Claim(ctx, store.KindAccess, s.Source.Name, store.ClaimOptions{Adopt: s.Options.Adopt, OnlyLook: s.Options.DryRun})
	if err != nil {
		return nil, err
	}
	tally.Seen.Store(int64(len(listing.Users)))
	p.absent, p.now = !exists, time.Now()
	p.policies, err = s.Store.Policies(ctx, s.Source.Name, true)
	return p, err
}

// repeat calls compare until none of its writes meets a conflict.
func (p *pass) repeat(ctx context.Context, tally *run.Tally, compare func(context.Context) error) error {
	p.tally = tally
	for range 1 + maxRepeats {
		if err := p.refresh(ctx); err != nil {
			return err
		}
		p.writer = &writer{pass: p}
		if err := compare(ctx); err != nil {
			return err
		}
		if !p.writer.contested.Load() {
			return p.refresh(ctx)
		}
		p.tally = tally.Repeat()
	}
	return fmt.Errorf("something else keeps writing to %s", p.index)
}

func (p *pass) refresh(ctx context.Context) error {
	if p.absent {
		return nil
	}
	return p.Store.Cluster.Refresh(ctx, p.index)
}

func (p *pass) record(ctx context.Context, held string, complete bool) error {
	if p.superseded.Load() {
		p.tally.Retry()
	} else if complete && p.stopped == "" {
		var granted []string
		for _, stored := range p.policies {
			if !stored.Granted {
				granted = append(granted, stored.Token)
			}
		}
		if err := p.Store.MarkGranted(ctx, p.Source.Name, granted); err != nil {
			return err
		}
	}
	return p.Store.UpdateState(ctx, p.Source.Name, func(state *store.SourceState) {
		side := &state.Access
		side.Deadline = p.nextDeadline()
		if complete {
			side.Held, side.Stopped = held, p.stopped
		}
		side.Doubtful = !complete || p.doubtful()
		if complete && p.stopped == "" {
			side.Complete = time.Now().UTC()
		}
	})
}

// nextDeadline returns when an entry or an account next expires, or the zero time.
func (p *pass) nextDeadline() (next time.Time) {
	consider := func(at time.Time) {
		if at.After(p.now) && (next.IsZero() || at.Before(next)) {
			next = at.UTC()
		}
	}
	for _, stored := range p.policies {
		for _, at := range stored.Policy.Deadlines(p.now) {
			consider(at)
		}
	}
	for _, person := range p.roster.People {
		if !person.Disabled {
			consider(person.Expires)
		}
	}
	return next
}
