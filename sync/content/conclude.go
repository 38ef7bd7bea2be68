package content

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// An outcome is what a pass leaves in the source's state.
type outcome struct {
	// stopped says why the source must not be served.
	stopped string
	// err fails the run, once what the listing had has been applied.
	err error
}

// conclude applies what follows from the listing as a whole: what is missing from it, and what it
// opens to everyone.
func (p *pass) conclude(ctx context.Context, listErr error) (outcome, error) {
	if ctx.Err() != nil {
		return outcome{}, context.Cause(ctx)
	}
	ended := listing{
		targeted:   len(p.scopes) > 0,
		force:      p.job.request.Force,
		reported:   p.seen || len(p.refused) > 0,
		indexed:    p.changes.indexed,
		incomplete: p.incomplete,
		someUnread: len(p.unread) > 0,
		err:        listErr,
	}
	switch ended.conclusion() {
	case stopSource:
		return p.stop(ctx, listErr)
	case believeNothing:
		return outcome{}, listErr
	case believeAll:
		p.complete = true
	}
	var result outcome
	if listErr != nil && p.seen {
		p.job.tally.Incomplete(listErr)
	} else if ended.reported {
		result.err = listErr // The source refused us everything, which is now hidden.
	}
	return result, p.settleChanges(ctx)
}

// stop has the source refused at once, before the preview that takes long.
func (p *pass) stop(ctx context.Context, listErr error) (outcome, error) {
	const stopped = "it lists no documents where there were some, as after a lost mount"
	reason := stopped
	if listErr != nil {
		reason += ": " + listErr.Error()
	}
	tally := p.job.tally
	tally.Retry()
	tally.Hold(reason + "; nothing is deleted, and searches of it are refused until it mends or you sync with --force")
	s := p.session
	if !p.job.request.DryRun {
		stall := s.store.Stalls.Begin(s.source.Name, store.KindContent, time.Now())
		err := s.store.UpdateState(ctx, s.source.Name, func(state *store.SourceState) { state.Content.Stopped = stopped })
		if err != nil {
			stall.Fail(err)
			stall.Abandon()
			return outcome{}, err
		}
		stall.End()
	}
	all, err := p.findMissing(ctx, p.scopes, false)
	p.job.moves.fail(err)
	p.job.noteMissing(ctx, all)
	return outcome{stopped: stopped}, nil
}

// settleChanges hides what was refused, and has the guards judge the rest.
func (p *pass) settleChanges(ctx context.Context) error {
	refused, missing, findErr := p.sortMissing(ctx)
	err := cmp.Or(p.observeMissing(ctx, refused, hidden), findErr)
	var visible, alreadyHidden []missingDocument
	for _, m := range missing {
		if m.is(flagHidden) {
			alreadyHidden = append(alreadyHidden, m)
		} else {
			visible = append(visible, m)
		}
	}

	v, judgeErr := p.judge(ctx, len(visible), len(alreadyHidden))
	if judgeErr != nil {
		// Without the guards nothing is deleted or opened, but what is gone must still be hidden.
		v = verdict{hideMissing: true, keepHidden: true, holdOpenings: true}
	}
	p.hold(ctx, v, missing)
	fate := gone
	if v.hideMissing {
		fate = hidden
	}
	err = cmp.Or(p.observeMissing(ctx, visible, fate), err, judgeErr)
	if err != nil || v.keepHidden {
		return err
	}
	return p.observeMissing(ctx, alreadyHidden, gone)
}

// sortMissing parts the documents that the source refused to show from those that it no longer has.
func (p *pass) sortMissing(ctx context.Context) (refused, missing []missingDocument, err error) {
	if !p.complete && len(p.refused) == 0 {
		return nil, nil, nil
	}
	s := p.session
	s.mu.Lock()
	if p.complete {
		var unread []connectors.Scope
		for _, u := range p.unread {
			unread = append(unread, connectors.Scope(u.Scope))
		}
		p.tellListed(p.covers, unread)
	} else {
		p.tellListed(p.refused, nil)
	}
	s.mu.Unlock()

	all, err := p.findMissing(ctx, p.scopes, p.complete)
	missing = all[:0]
	for _, m := range all {
		if p.refused.Contains(m.id) {
			refused = append(refused, m)
		} else if p.complete {
			missing = append(missing, m)
		}
	}
	return refused, missing, err
}

// judge gives the guards what the pass found, and stores what they remember of it.
func (p *pass) judge(ctx context.Context, missing, missingHidden int) (verdict, error) {
	s := p.session
	request := p.job.request
	s.mu.Lock()
	c := p.changes
	c.opened = p.openings.count()
	s.mu.Unlock()
	c.missing = missing
	c.missingHidden = missingHidden
	c.targeted = len(p.scopes) > 0
	c.complete = p.complete && len(p.unread) == 0
	c.force = request.Force
	c.watched = s.source.Config.Watch
	c.began = p.began
	if !p.first {
		// The first pass has counted these.
		c.arrived = 0
		c.closed = 0
	}

	var err error
	if c.targeted && run.ExceedsGuard(missing, 0) {
		c.visible, err = s.store.Cluster.Count(ctx, s.index, cluster.Not(cluster.Term(store.MarkHiddenField, true)))
	}
	if c.targeted && c.opened > 0 && err == nil {
		c.restricted, err = s.store.Cluster.Count(ctx, s.index, cluster.Not(cluster.Term(store.MarkAccessField, everyone.fingerprint)))
	}
	if err != nil {
		return verdict{}, err
	}
	if request.DryRun || c.targeted && c.none() {
		side := p.state.Content
		return c.judge(&side, time.Now()), nil
	}
	var v verdict
	err = s.store.UpdateState(ctx, s.source.Name, func(state *store.SourceState) {
		v = c.judge(&state.Content, time.Now())
		state.Content.Held = cmp.Or(v.reason(), state.Content.Held)
	})
	return v, err
}

// hold reports what the guards hold, and lets through the openings that they do not.
func (p *pass) hold(ctx context.Context, v verdict, missing []missingDocument) {
	j := p.job
	if v.lossHeld != "" {
		j.tally.Hold(v.lossHeld)
		if !j.request.DryRun {
			j.noteMissing(ctx, missing)
		}
	}
	if v.openingsHeld != "" {
		j.tally.Hold(v.openingsHeld)
	}
	p.session.mu.Lock()
	defer p.session.mu.Unlock()
	o := &p.openings
	o.held = o.held || v.holdOpenings
	if o.held || j.request.DryRun {
		j.moves.absorb(&o.moves)
	}
	switch {
	case o.held:
	case j.request.DryRun:
		j.tally.Updated.Add(int64(o.skipped))
	default:
		o.allowed += o.skipped
		p.skippedReads = p.skippedReads || o.skipped > 0
	}
}

// record follows a pass whose token writes are searchable. It lifts the fences that the pass has made up for.
func (p *pass) record(ctx context.Context, result outcome) error {
	s := p.session
	if p.job.request.DryRun {
		return nil
	}
	s.mu.Lock()
	allWritten := p.complete && !p.skippedTokens && len(p.contested) == 0 && !p.unsure
	p.job.unfinished = p.job.unfinished || p.unsure
	nothingToRecord := len(p.scopes) > 0 && len(p.fences.known)+len(p.unread)+len(p.state.Unread) == 0 && result.stopped == ""
	p.fences.onContainers = p.fences.onContainers && !allWritten
	s.mu.Unlock()
	if nothingToRecord {
		return nil
	}

	held := p.job.tally.HeldFor()
	isWhole := len(p.scopes) == 0 && p.job.answersForAll
	return s.store.UpdateState(ctx, s.source.Name, func(state *store.SourceState) {
		side := &state.Content
		if isWhole && result.stopped == "" && (p.complete || p.seen) {
			side.Stopped = ""
		}
		if held != "" || isWhole && p.complete {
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
		if allWritten {
			state.Fences = slices.DeleteFunc(state.Fences, p.lifts)
		}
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
	if len(p.unread) > 0 {
		state.Fences = p.narrowToUnread(state.Fences)
	}
}

// narrowToUnread moves the fences that the pass would lift but for its unread scopes onto those scopes.
func (p *pass) narrowToUnread(fences []store.Fence) []store.Fence {
	if p.skippedTokens || len(p.contested) > 0 || p.unsure {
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
