package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/config"
)

// firstSeen returns the mark of a source's index with whatever it does not record yet taken as it is now.
func (v Survey) firstSeen(x sighting) Mark {
	mark := x.mark
	mark.Accepted = cmp.Or(mark.Accepted, x.incarnation)
	mark.State = cmp.Or(mark.State, v.indexes[v.names.State()].id())
	if mark.Kind == KindContent {
		mark.Policies = cmp.Or(mark.Policies, v.indexes[v.names.Policies()].id())
	}
	if v.pushFits(mark) {
		mark.Push = v.indexes[v.names.Push(mark.Source)].id()
	}
	return mark
}

// covered returns the mark of a source's index after a complete sync that began at the survey.
func (v Survey) covered(x sighting, acceptPush bool) Mark {
	mark := x.mark
	mark.Accepted = ""
	mark.State = ""
	mark.Policies = ""
	mark.Refill = false
	if acceptPush {
		mark.Push = v.indexes[v.names.Push(mark.Source)].id()
	}
	x.mark = mark
	return v.firstSeen(x)
}

// pushMark returns the mark that a source's push index should have. A restored one is accepted once
// both syncs have accepted it.
func (v Survey) pushMark(source string) Mark {
	push := v.indexes[v.names.Push(source)]
	content, _ := v.side(source, KindContent)
	access, _ := v.side(source, KindAccess)
	mark := push.mark
	bothAccept := content.mark.Push == push.incarnation && access.mark.Push == push.incarnation
	ours := mark.Kind == KindPush && mark.Format <= Format && !v.names.Foreign(mark)
	if ours && (mark.Accepted == "" || bothAccept) {
		mark.Accepted = push.incarnation
	}
	return mark
}

// acceptNew records the incarnations of the surveyed sources' indexes that are seen for the first time.
func (s *Store) acceptNew(ctx context.Context, v Survey) error {
	var errs []error
	for _, source := range v.sources {
		errs = append(errs, s.setMark(ctx, v.indexes[s.Names.Push(source)], v.pushMark(source)))
		for _, kind := range Kinds {
			x, ours := v.side(source, kind)
			if ours {
				errs = append(errs, s.setMark(ctx, x, v.firstSeen(x)))
			}
		}
	}
	return errors.Join(errs...)
}

// Tend is Survey for a caller that may write. It makes again the shared indexes that are lost, and
// accepts the indexes that are seen for the first time.
func (s *Store) Tend(ctx context.Context, sources []string) (Survey, error) {
	v, err := s.Survey(ctx, sources)
	if err != nil {
		return v, err
	}
	if len(v.unprepared()) > 0 {
		err := s.Prepare(ctx)
		if err != nil {
			return v, err
		}
		v, err = s.Survey(ctx, sources)
		if err != nil {
			return v, err
		}
	}
	// An index that takes no writes must not stop a sync of the others. The next call tries again.
	_ = s.acceptNew(ctx, v)
	return v, nil
}

// AcceptRestoredKeys lets the keys of a restored KeysIndex work again. It reports whether they were refused.
func (s *Store) AcceptRestoredKeys(ctx context.Context) (bool, error) {
	v, err := s.Tend(ctx, nil)
	if err != nil {
		return false, err
	}
	keys := v.indexes[s.Names.Keys()]
	mark := keys.mark
	mark.Accepted = keys.incarnation
	return v.Refusals().Keys != "", s.setMark(ctx, keys, mark)
}

// CoverOptions describe the run that Cover is given.
type CoverOptions struct {
	Source config.Source
	// Force accepts a push index that was lost or restored.
	Force  bool
	DryRun bool
}

// Cover makes a run over a whole source. If that turns out complete, it accepts the indexes as they
// were when it began, so that one which is restored meanwhile stays refused. With listAll, the run
// must not go by a change feed.
func (s *Store) Cover(ctx context.Context, kind Kind, source string, options CoverOptions, run func(listAll bool) error) error {
	if options.DryRun {
		return run(false)
	}
	c := &cover{store: s, kind: kind, source: source, options: options}
	err := c.begin(ctx)
	if err != nil {
		return err
	}
	runErr := run(c.need() != "")
	if ctx.Err() != nil {
		return runErr
	}
	return errors.Join(runErr, c.end(ctx, runErr == nil))
}

// A cover is a run over a whole source, and how things stood when it began.
type cover struct {
	store   *Store
	kind    Kind
	source  string
	options CoverOptions

	survey Survey
	side   SideState
	// renewed says that a snapshot has replaced all that this sync reads from the push index.
	renewed bool
}

func (c *cover) need() string { return c.survey.Need(c.source, c.kind, !c.side.Complete.IsZero()) }

func (c *cover) begin(ctx context.Context) error {
	s := c.store
	state, err := s.State(ctx, c.source)
	if err != nil {
		return err
	}
	c.side = *state.Side(c.kind)
	c.survey, err = s.Tend(ctx, []string{c.source})
	if err != nil {
		return err
	}
	x, ours := c.survey.side(c.source, c.kind)
	if !ours && c.need() != "" {
		// The run's own Claim deals with an index that cannot be made again, or says why not.
		_ = c.claim(ctx)
		c.survey, err = s.Survey(ctx, []string{c.source})
		return err
	}
	if ours && !c.survey.pushFits(x.mark) {
		var ledger PushLedger
		_, err = s.Cluster.Get(ctx, c.store.Names.Push(c.source), PushLedgerID, &ledger)
		renewedIn := ledger.Renewed[c.kind]
		c.renewed = renewedIn != "" && renewedIn == c.survey.indexes[c.store.Names.Push(c.source)].id()
	}
	return err
}

func (c *cover) claim(ctx context.Context) error {
	var options ClaimOptions
	if c.kind == KindContent {
		options.Custom = c.options.Source.Index
	}
	_, err := c.store.own(ctx, c.kind, c.source, options)
	return err
}

// sawEverything reports whether the state records a complete run since the side was as given.
func sawEverything(kind Kind, before SideState, after SourceState) bool {
	side := after.Side(kind)
	completed := !side.Complete.IsZero() && !side.Complete.Equal(before.Complete)
	someUnread := kind == KindContent && len(after.Unread) > 0
	return completed && side.Stopped == "" && !someUnread
}

func (c *cover) end(ctx context.Context, succeeded bool) error {
	s := c.store
	now, err := s.Survey(ctx, []string{c.source})
	if err != nil {
		return err
	}
	was, wasOurs := c.survey.side(c.source, c.kind)
	x, ours := now.side(c.source, c.kind)
	lost := !ours && (wasOurs || succeeded || x.guessed && x.bookkept)
	replaced := wasOurs && x.incarnation != was.incarnation || x.mark.Refill && !was.exists()
	if lost || replaced {
		cause := fmt.Errorf("the index %s was deleted or restored during the run, so another has to follow", c.store.Names.Side(c.kind, c.source))
		return errors.Join(cause, c.claim(ctx), s.forgetComplete(ctx, c.kind, c.source))
	}
	if !succeeded || !was.exists() {
		return nil
	}
	state, err := s.State(ctx, c.source)
	if err != nil {
		return err
	}
	if !sawEverything(c.kind, c.side, state) {
		// A source with a scope that cannot be read is as full as it can be made.
		mark := x.mark
		mark.Refill = mark.Refill && state.Side(c.kind).Complete.IsZero()
		return s.setMark(ctx, x, mark)
	}

	// A held snapshot can still be undone.
	acceptPush := c.options.Force || c.renewed && state.Side(c.kind).Held == ""
	mark := c.survey.covered(x, acceptPush)
	if mark == x.mark {
		return nil
	}
	// People who come from a directory owe nothing to the push index.
	people, hasPeople := now.side(c.source, KindAccess)
	if acceptPush && c.kind == KindContent && hasPeople && len(c.options.Source.Directory) > 0 {
		peopleMark := people.mark
		peopleMark.Push = mark.Push
		err := s.setMark(ctx, people, peopleMark)
		if err != nil {
			return err
		}
	}
	err = s.setMark(ctx, x, mark)
	if err == nil && c.survey.refusal(c.source).Reason != "" {
		// Whoever waits for the run may search as soon as it ends.
		time.Sleep(RefusalsTTL)
	}
	return err
}
