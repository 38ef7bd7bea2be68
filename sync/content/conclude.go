package content

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// An outcome is what a pass leaves in the source's state.
type outcome struct {
	// complete says that the listing was, and that all of it was applied or held.
	complete bool
	// stopped says why the source must not be served.
	stopped string
}

// conclude applies what follows from the listing as a whole: what is missing from it, and what
// it opens to everyone.
func (p *pass) conclude(ctx context.Context, listErr error) error {
	nothing := p.tally.Seen.Load() == 0 && len(p.refused) == 0
	lost := errors.Is(listErr, connectors.ErrSourceMissing)
	if nothing && (lost || listErr == nil && !p.incomplete && len(p.Scopes) == 0) && (len(p.table.entries) > 0 || len(p.Scopes) > 0) {
		if !p.Force || len(p.Scopes) > 0 {
			p.stop(listErr)
			p.noteEmptying(ctx)
			return nil
		}
		listErr = nil
	}
	if listErr != nil && nothing {
		return listErr
	}
	if p.incomplete = p.incomplete || listErr != nil; listErr != nil && p.tally.Seen.Load() > 0 {
		p.tally.Incomplete(listErr)
	}
	if err := p.applying(ctx, p.settleAbsentees); err != nil {
		return err
	}
	if err := p.applying(ctx, p.settleOpenings); err != nil {
		return err
	}
	if p.complete = !p.incomplete; p.tally.Seen.Load() == 0 {
		return listErr // It refused us everything, which is now hidden.
	}
	return nil
}

func (p *pass) stop(listErr error) {
	p.stopped = "it lists no documents where there were some, as after a lost mount"
	reason := p.stopped
	if listErr != nil {
		reason += ": " + listErr.Error()
	}
	p.tally.Retry()
	p.tally.Hold(reason + "; nothing is deleted, and searches of it are refused until it mends or you sync with --force")
}

func (p *pass) settleAbsentees(ctx context.Context) error {
	if p.incomplete && len(p.refused) == 0 {
		return nil
	}
	absentees, err := p.absentees(ctx, p.Scopes)
	if err != nil {
		return err
	}
	missing := absentees[:0]
	for _, a := range absentees {
		if !p.refused.Contains(a.id) {
			missing = append(missing, a)
		} else if err := p.hide(a, &p.tally.Updated); err != nil {
			return err
		}
	}
	if p.incomplete {
		return nil
	}

	indexed := len(p.table.entries)
	if len(p.Scopes) > 0 && run.ExceedsGuard(len(missing), 0) {
		if indexed, err = p.store.Cluster.Count(ctx, p.index, nil); err != nil {
			return err
		}
	}
	settle, hide := p.remove, func(a absentee) error { return p.hide(a, &p.tally.Updated) }
	if len(p.Scopes) > 0 && len(missing) > 0 {
		// While the whole is in doubt, so is the absence of a part.
		state, err := p.store.State(ctx, p.source.Name)
		if err != nil {
			return err
		}
		if !p.Force && state.Content.Stopped+state.Content.Held != "" {
			settle = hide
		}
	}
	if run.ExceedsGuard(len(missing), indexed) && !p.Force {
		p.tally.Hold(fmt.Sprintf("%d of %d documents are missing; they are hidden, and `aclsync sync --force` deletes them", len(missing), indexed))
		if !p.DryRun {
			p.noteMissing(ctx, missing)
		}
		settle = hide
	}
	for _, a := range missing {
		if err := settle(a); err != nil {
			return err
		}
	}
	return nil
}

// openings are the restricted documents that the listing opens to everyone. They are written
// last, when it is known how many there are.
type openings struct {
	allowed bool
	// limit is how many documents are restricted, or -1 if that has not been counted.
	limit   int
	count   int
	waiting []change
	moves   moves
	// sweeps is Session.sweeps as the pass began.
	sweeps int64
}

// restricted is false for a document that we did not write, whose readers we do not know.
func (e *entry) restricted() bool { return e.access != everyone.fingerprint && e.access != 0 }

// postpone reports whether a change is an opening that has to wait.
func (p *pass) postpone(c change) bool {
	if c.was == nil || !c.was.restricted() || !c.tokens.public() {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	o := &p.openings
	if o.allowed {
		return false
	}
	o.moves.note(store.DocumentID(c.ID), c.was, c.tokens)
	if o.count++; o.limit >= 0 && run.ExceedsGuard(o.count, o.limit) {
		o.waiting = nil // They will be held.
	} else {
		o.waiting = append(o.waiting, c)
	}
	return true
}

func (p *pass) settleOpenings(ctx context.Context) error {
	o := &p.openings
	if o.count == 0 {
		return nil
	}
	count, restricted := o.count, o.limit
	if len(p.Scopes) > 0 {
		var err error
		if count, restricted, err = p.reserveOpenings(ctx, o.count); err != nil {
			return err
		}
	}
	if run.ExceedsGuard(count, restricted) {
		p.tally.Hold(fmt.Sprintf("%d of %d restricted documents would open to everyone; they stay as they were until `aclsync sync --force`", count, restricted))
		p.moves.absorb(&o.moves)
		return nil
	}
	p.mu.Lock()
	o.allowed = true
	p.mu.Unlock()
	for _, c := range o.waiting {
		if p.sweeps.Load() != o.sweeps {
			// A sweep may have found it closed again, and so written nothing that we would conflict with.
			p.tally.Updated.Add(1)
			p.contest(markedID(c.ID))
		} else if err := p.submit(c); err != nil {
			return err
		}
	}
	return nil
}

// reserveOpenings counts a narrow pass's openings together with all since the last complete
// listing, because a watch reports a recursive chmod in many small pieces.
func (p *pass) reserveOpenings(ctx context.Context, openings int) (count, restricted int, err error) {
	still, err := p.store.Cluster.Count(ctx, p.index, cluster.Not(cluster.Term(store.MarkAccessField, everyone.fingerprint)))
	if err != nil || p.DryRun {
		return openings, still, err
	}
	err = p.store.UpdateState(ctx, p.source.Name, func(state *store.SourceState) {
		side := &state.Content
		if side.Opened == 0 {
			side.Restricted = still
		}
		if count, restricted = side.Opened+openings, side.Restricted; !run.ExceedsGuard(count, restricted) {
			side.Opened = count
		}
	})
	return count, restricted, err
}

// record follows a pass whose writes are searchable.
func (p *pass) record(state *store.SourceState) {
	side, held := &state.Content, p.tally.HeldFor()
	switch {
	case p.stopped != "":
		side.Stopped = p.stopped
	case p.whole() && (p.complete || p.tally.Seen.Load() > 0):
		side.Stopped = ""
	}
	if held != "" {
		side.Held = held
	}
	if !p.whole() || !p.complete {
		return
	}
	side.Complete, side.Held, side.Opened = time.Now().UTC(), held, 0
}
