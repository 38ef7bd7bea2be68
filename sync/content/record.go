package content

import (
	"context"
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/store"
)

// record follows a pass whose token writes are searchable. It lifts the fences that the pass has made up for.
func (p *pass) record(ctx context.Context, result outcome) error {
	s := p.session
	if p.job.request.DryRun {
		return nil
	}
	s.mu.Lock()
	p.job.unfinished = p.job.unfinished || p.unsure
	p.cutShort = p.cutShort || p.skippedTokens || len(p.contested) > 0
	nothingToRecord := len(p.scopes) > 0 && !p.fences.standing && len(p.unread)+len(p.state.Unread) == 0 && result.stopped == ""
	s.mu.Unlock()
	if nothingToRecord {
		return nil
	}

	for _, other := range p.fences.others {
		err := other.storeFences(ctx)
		if err != nil {
			return err
		}
	}
	p.fences.others = nil

	held := p.job.tally.HeldFor()
	isWhole := len(p.scopes) == 0 && p.job.answersForAll
	return s.store.UpdateState(ctx, s.source.Name, func(state *store.SourceState) {
		side := &state.Content
		if isWhole && result.stopped == "" && (p.complete || p.seen) {
			side.Stopped = ""
		}
		heldMeanwhile := side.Held != p.state.Content.Held || side.Missing > 0 && side.MissingAt.After(p.began)
		if held != "" || isWhole && p.complete && !heldMeanwhile {
			side.Held = held
		}
		if isWhole && p.complete && p.state.Content.Recheck {
			side.Recheck = false
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if p.complete {
			p.recordUnread(state)
		}
		p.lift(state)
	})
}

// followOthers has a pass that may lift fences wait for the tokens of the documents which other
// passes have taken over, since those may still be what a fence hides.
func (p *pass) followOthers() {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	f := &p.fences
	if !f.standing {
		return
	}
	f.others = slices.Clone(s.listing)
	for _, t := range s.tasks {
		if t.want.pass == p || !p.covers.Contains(t.id) {
			continue
		}
		if !slices.Contains(f.others, t.want.pass) {
			f.others = append(f.others, t.want.pass)
		}
		t.observe(p.newObservation(t.id, t.documentID, t.want.state), true, false)
		s.advance(t)
	}
}

// allWritten reports whether the index, as searches see it, is nowhere wider than what the pass saw
// in its scopes. The caller holds the lock.
func (p *pass) allWritten() bool {
	f := &p.fences
	nothingFailed := p.writeErr == nil && !p.unsure && !p.cutShort
	nothingUnderWay := p.unapplied.n == 0 && f.revoked == f.searchable
	return p.complete && nothingFailed && nothingUnderWay
}

// lift removes the fences that the pass has made up for, if it has. The caller holds the lock.
func (p *pass) lift(state *store.SourceState) {
	f := &p.fences
	if !p.allWritten() {
		return
	}
	state.Fences = slices.DeleteFunc(p.narrowToUnread(state.Fences), p.lifts)
	p.forgetFences()
	f.standing = len(f.unstored) > 0
	f.onContainers = false
}

// liftLate follows the pass's reads, for the fences that those brought about or kept standing.
func (p *pass) liftLate(ctx context.Context) error {
	s := p.session
	s.mu.Lock()
	mayLift := p.fences.standing && p.complete && !p.cutShort && p.writeErr == nil && !p.job.request.DryRun
	s.mu.Unlock()
	if !mayLift {
		return nil
	}
	err := p.makeSearchable(ctx)
	if err != nil {
		return err
	}
	return s.store.UpdateState(ctx, s.source.Name, func(state *store.SourceState) {
		s.mu.Lock()
		defer s.mu.Unlock()
		p.lift(state)
	})
}

// recordUnread replaces what the state says about unread scopes within the pass's own. A scope that
// stays unread keeps the time at which it was last read. The caller holds the lock.
func (p *pass) recordUnread(state *store.SourceState) {
	before := state.Unread
	state.Unread = slices.DeleteFunc(slices.Clone(before), func(old store.UnreadScope) bool {
		return p.covers.Covers(connectors.Scope(old.Scope))
	})
	for _, unread := range p.unread {
		unread.Since = state.Content.Complete
		if unread.Since.IsZero() {
			unread.Since = state.Since
		}
		for _, old := range before {
			if connectors.Scope(old.Scope).Overlaps(connectors.Scope(unread.Scope)) && old.Since.Before(unread.Since) {
				unread.Since = old.Since
			}
		}
		// Past the bound the whole source goes stale instead, because no complete run is recorded.
		if len(state.Unread) == store.MaxUnreadScopes {
			p.job.unfinished = true
			return
		}
		state.Unread = append(state.Unread, unread)
	}
}

// narrowToUnread moves the fences that the pass would lift but for its unread scopes onto those scopes.
func (p *pass) narrowToUnread(fences []store.Fence) []store.Fence {
	if len(p.unread) == 0 {
		return fences
	}
	var kept []store.Fence
	for _, fence := range fences {
		scope := connectors.Scope(fence.Scope)
		var parts []store.Fence
		for i, unread := range p.unread {
			if scope.Covers(connectors.Scope(unread.Scope)) && fence.Scope != unread.Scope {
				part := fence
				part.ID = fmt.Sprintf("%.26s-%d", fence.ID, i)
				part.Scope = unread.Scope
				parts = append(parts, part)
			}
		}
		whollyUnread := slices.ContainsFunc(p.unread, func(u store.UnreadScope) bool { return connectors.Scope(u.Scope).Covers(scope) })
		moves := p.fences.known[fence.ID] && p.covers.Covers(scope) && fence.Container == "" && !whollyUnread
		if moves && len(parts) > 0 && len(fences)+len(kept)+len(parts) <= store.MaxFences {
			kept = append(kept, parts...)
		} else {
			kept = append(kept, fence)
		}
	}
	return kept
}
