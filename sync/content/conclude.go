package content

import (
	"context"
	"fmt"
	"time"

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
	seen := p.tally.Seen.Load() > 0
	ended := listing{
		targeted: len(p.Scopes) > 0, force: p.Force, reported: seen || len(p.refused) > 0,
		indexed: len(p.table.entries), incomplete: p.incomplete, err: listErr,
	}
	switch ended.conclusion() {
	case stopSource:
		p.stop(listErr)
		p.noteEmptying(ctx)
		return nil
	case believeNothing:
		return listErr
	case believeReported:
		p.incomplete = true
	}
	if listErr != nil && seen {
		p.tally.Incomplete(listErr)
	}
	if err := p.applying(ctx, p.settleMissing); err != nil {
		return err
	}
	if err := p.applying(ctx, p.settleOpenings); err != nil {
		return err
	}
	p.complete = !p.incomplete
	if ended.reported && !seen {
		return listErr // The source refused us everything, which is now hidden.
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

func (p *pass) settleMissing(ctx context.Context) error {
	if p.incomplete && len(p.refused) == 0 {
		return nil
	}
	missingDocuments, err := p.missingDocuments(ctx, p.Scopes)
	if err != nil {
		return err
	}
	missing := missingDocuments[:0]
	for _, a := range missingDocuments {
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
	lost := loss{missing: len(missing), indexed: indexed, force: p.Force}
	if len(p.Scopes) > 0 && len(missing) > 0 {
		state, err := p.store.State(ctx, p.source.Name)
		if err != nil {
			return err
		}
		lost.inDoubt = state.Content.Stopped != "" || state.Content.Held != ""
	}
	if lost.fate() == holdThem {
		p.tally.Hold(fmt.Sprintf("%d of %d documents are missing; they are hidden, and `aclsync sync --force` deletes them", len(missing), indexed))
		if !p.DryRun {
			p.noteMissing(ctx, missing)
		}
	}
	settle := p.remove
	if lost.fate() != deleteThem {
		settle = func(a missingDocument) error { return p.hide(a, &p.tally.Updated) }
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
	o.count++
	if o.limit >= 0 && run.ExceedsGuard(o.count, o.limit) {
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
		count = side.Opened + openings
		restricted = side.Restricted
		if !run.ExceedsGuard(count, restricted) {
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
