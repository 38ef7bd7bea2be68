// Package content keeps a source's `search-` index equal to its documents and their permissions.
//
// A pass reads what the index holds, lists the source against that, and writes the difference.
// The rules for what it may conclude are in conclude.go.
package content

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// maxRepeats is how often a run goes back to documents that someone else wrote meanwhile.
const maxRepeats = 3

// A Session is one holding of a source's content lease. Its runs may overlap.
type Session struct {
	store   *store.Store
	source  *sources.Source
	index   string
	passes  run.Passes
	storing sync.Mutex
	// sweeps counts the passes that have begun with OnlyIndexed.
	sweeps atomic.Int64
}

// NewSession does no I/O.
func NewSession(s *store.Store, source *sources.Source) *Session {
	return &Session{store: s, source: source, index: store.ContentIndex(source.Name)}
}

// A Request says what a run covers. The zero Request is the whole source.
type Request struct {
	run.Options
	// Scopes need a source that is a connectors.Fetcher. Runs that began earlier leave them alone.
	Scopes []connectors.Scope
	// OnlyIndexed leaves new documents to another run, and so reaches the others quickly.
	OnlyIndexed bool
	// Grant has the tokens of new policies given to those who pass them.
	Grant func(context.Context) error
}

// A job is what the passes of one run share.
type job struct {
	*Session
	// absent says that a dry run found no index.
	absent   bool
	compiler *compiler
	ledger   *ledger
	// superseded says that some writes were left to a newer run, which may yet fail.
	superseded atomic.Bool
}

// Run brings the index up to date. What it wrote is searchable when it returns, even with an error.
func (s *Session) Run(ctx context.Context, request Request, tally *run.Tally) error {
	custom := s.source.Config.Index
	exists, err := s.store.Claim(ctx, store.KindContent, s.source.Name, store.ClaimOptions{Adopt: request.Adopt, OnlyLook: request.DryRun, Custom: custom})
	if err == nil {
		err = s.store.CheckPipeline(ctx, s.source.Name, custom.Pipeline)
	}
	if err != nil {
		return err
	}
	if len(request.Scopes) == 0 && !request.DryRun {
		if err := s.store.Remap(ctx, s.source.Name, custom); err != nil {
			tally.Warn("", fmt.Sprintf("the index keeps its old mappings; to change them, remove the source and sync again: %v", err))
		}
	}
	j := &job{Session: s, absent: !exists, ledger: newLedger(s.store, s.source.Name, &s.storing)}
	j.compiler = newCompiler(s.source, j.ledger)
	feed, hasFeed := s.source.Connector.(connectors.Feed)
	if hasFeed && !request.DryRun {
		if err := j.dropOutdatedCursor(ctx); err != nil {
			return err
		}
	}
	if hasFeed && len(request.Scopes) == 0 {
		return j.follow(ctx, feed, request, tally)
	}
	_, err = j.run(ctx, request, tally)
	return err
}

// run reports whether everything in the request was seen and applied.
func (j *job) run(ctx context.Context, request Request, tally *run.Tally) (complete bool, err error) {
	first := j.newPass(request, tally)
	err = j.repeat(ctx, first)
	if request.DryRun {
		if err == nil {
			tally.Preview(first.preview(ctx))
		}
		return false, err
	}
	if ctx.Err() == nil {
		if refreshErr := j.store.Cluster.Refresh(ctx, j.index); err == nil {
			err = refreshErr
		}
	}
	if err == nil {
		err = j.store.UpdateState(ctx, j.source.Name, first.record)
	}
	if err != nil {
		return false, err
	}
	if err := j.ledger.grant(ctx, request.Grant); err != nil {
		tally.Incomplete(fmt.Errorf("some documents stay hidden from some of their readers until an access-control sync completes: %w", err))
	}
	if tally.HeldFor() != "" {
		tally.Preview(first.preview(ctx))
	}
	if complete = first.complete && tally.HeldFor() == ""; complete && first.whole() {
		err = j.ledger.age(ctx)
	}
	return complete, err
}

// repeat makes a pass, and then others until none of their writes meets a conflict.
func (j *job) repeat(ctx context.Context, first *pass) error {
	err := first.run(ctx)
	for p, repeats := first, 0; err == nil && len(p.contested) > 0; repeats++ {
		if repeats == maxRepeats {
			return fmt.Errorf("something else keeps writing to %s", j.index)
		}
		again := first.Request
		if _, ok := j.source.Connector.(connectors.Fetcher); ok && !slices.ContainsFunc(p.contested, isCut) {
			again.Scopes = exactly(p.contested)
		}
		p = j.newPass(again, first.tally.Repeat())
		err = p.run(ctx)
		first.tally.Absorb(p.tally)
		first.complete = first.complete && p.complete
	}
	return err
}

func exactly(ids []string) []connectors.Scope {
	scopes := make([]connectors.Scope, len(ids))
	for i, id := range ids {
		scopes[i].ID = id
	}
	return scopes
}

// isCut reports whether an id that came from the index may not be the whole of the source's.
func isCut(id string) bool { return len(id) >= store.MaxMarkedID-4 }
