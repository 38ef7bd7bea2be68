// Package access keeps a source's `.search-acl-filter-` index equal to who holds which tokens.
//
// A run reads the source's people, expands their groups into a roster, and takes one of three ways:
//
//   - A complete listing goes through reconcile.go. conclusion.go decides who is removed, and then
//     everybody else gets the document that document.go and grants.go build.
//   - An incomplete listing goes through losttokens.go, which only takes access away.
//   - A targeted run, for the people whom a webhook named, goes through userpass.go.
//
// All three write through writer.go, which also ends the keys of those who have left.
package access

import (
	"context"
	"errors"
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

// A pass is one comparison of a listing with the index.
type pass struct {
	store   *store.Store
	keys    *keys.Manager
	source  *sources.Source
	options run.Options
	overlap *run.Pass
	tally   *run.Tally

	index string
	// noIndex says that a dry run found no index.
	noIndex bool

	now     time.Time
	listing identity.Listing
	// partial says that the source could not finish the listing.
	partial  bool
	roster   *identity.Roster
	policies []store.StoredPolicy

	// contested says that, in the current attempt, a document had been written by someone else, or
	// by us in a request that was sent twice.
	contested atomic.Bool
	// superseded says that some people were left to a newer run, which may not know of every policy.
	superseded atomic.Bool
	// stopped says why the source must not be served.
	stopped string
	// before is who held which tokens when a dry or held run began.
	before *run.Audience
}

// Run reads the people and writes what differs. The changes are in force when it returns.
func (s Sync) Run(ctx context.Context, read Reader, tally *run.Tally) error {
	ours, err := s.Passes.Enter(ctx, false)
	if err != nil {
		return err
	}
	defer ours.Leave()
	listing, readErr := read(ctx)
	complete := readErr == nil
	unusable := len(listing.Users) == 0 || ctx.Err() != nil
	if !complete && unusable {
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
	if !complete {
		tally.Incomplete(fmt.Errorf("%w; until the reading is complete, nobody gains access and nobody unseen is removed", readErr))
		p.partial = true
		compare = p.dropLostTokens
		if s.Options.DryRun {
			tally.Preview(run.Preview{}, readErr)
		}
	}
	// People lose their tokens even if the doubt cannot be stored.
	doubtErr := p.storeDoubt(ctx)
	if err := errors.Join(doubtErr, p.repeat(ctx, compare)); err != nil {
		return err
	}
	if !s.Options.DryRun {
		if err := p.record(ctx, tally.HeldFor(), complete); err != nil {
			return err
		}
	}
	if p.before != nil {
		tally.Preview(p.preview(ctx))
	}
	return nil
}

func (s Sync) newPass(ctx context.Context, ours *run.Pass, listing identity.Listing, tally *run.Tally) (*pass, error) {
	p := &pass{
		store:   s.Store,
		keys:    s.Keys,
		source:  s.Source,
		options: s.Options,
		overlap: ours,
		tally:   tally,
		index:   store.AccessIndex(s.Source.Name),
		listing: listing,
	}
	// The groups are expanded while we wait for the cluster.
	var expanding sync.WaitGroup
	expanding.Go(func() { p.roster = s.Source.Roster(listing) })
	defer expanding.Wait()
	exists, err := s.Store.Claim(ctx, store.KindAccess, s.Source.Name, store.ClaimOptions{Adopt: s.Options.Adopt, OnlyLook: s.Options.DryRun})
	if err != nil {
		return nil, err
	}
	tally.Seen.Store(int64(len(listing.Users)))
	p.noIndex = !exists
	p.now = time.Now()
	p.policies, err = s.Store.Policies(ctx, s.Source.Name, true)
	return p, err
}

// repeat calls compare until none of its writes meets a conflict.
func (p *pass) repeat(ctx context.Context, compare func(context.Context) error) error {
	tally := p.tally
	for range 1 + maxRepeats {
		if err := p.refresh(ctx); err != nil {
			return err
		}
		p.contested.Store(false)
		err := compare(ctx)
		if p.tally != tally {
			tally.Absorb(p.tally)
			p.tally = tally
		}
		if err != nil {
			return err
		}
		if !p.contested.Load() {
			return p.refresh(ctx)
		}
		p.tally = tally.Repeat()
	}
	p.tally = tally
	return fmt.Errorf("something else keeps writing to %s", p.index)
}

func (p *pass) refresh(ctx context.Context) error {
	if p.noIndex {
		return nil
	}
	return p.store.Cluster.Refresh(ctx, p.index)
}

// record stores what the run concluded in the source's state.
func (p *pass) record(ctx context.Context, held string, complete bool) error {
	result := outcome{
		complete: complete,
		held:     held,
		stopped:  p.stopped,
		doubtful: deniesUnreadGroup(p.roster, p.policies),
		deadline: nextDeadline(p.roster.People, p.policies, p.now),
		doubt:    p.doubt(),
	}
	if p.superseded.Load() {
		p.tally.Retry()
	} else if result.applied() {
		if err := p.store.MarkGranted(ctx, p.source.Name, ungranted(p.policies)); err != nil {
			return err
		}
	}
	return p.store.UpdateState(ctx, p.source.Name, func(state *store.SourceState) {
		result.overtaken = p.overlap.Overtaken()
		state.Access = result.update(state.Access, time.Now())
	})
}
