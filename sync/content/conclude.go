package content

import (
	"cmp"
	"context"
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
			tally.MarkUnapplied()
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
	var visible, alreadyHidden, alreadyGone []missingDocument
	for _, m := range missing {
		switch {
		case m.underWay == gone:
			alreadyGone = append(alreadyGone, m)
		case m.underWay == hidden || m.is(flagHidden):
			alreadyHidden = append(alreadyHidden, m)
		default:
			visible = append(visible, m)
		}
	}
	// The guards have let these go for another pass, and do not count them again.
	err = cmp.Or(err, p.observeMissing(ctx, alreadyGone, gone))

	// What is known to be gone must not wait for the guards, whose requests may hang.
	judged := p.fenceWhileWaiting(nil, visible)
	v, judgeErr := p.judge(ctx, len(visible), len(alreadyHidden))
	if judgeErr != nil {
		// Without the guards nothing is deleted or opened, but what is gone must still be hidden.
		v = verdict{hideMissing: true, keepHidden: true, holdOpenings: true}
	}
	p.hold(ctx, v, missing)
	judged()
	fate := gone
	if v.hideMissing {
		fate = hidden
	}
	err = cmp.Or(p.observeMissing(ctx, visible, fate), err, judgeErr)
	fate = gone
	if err != nil || v.keepHidden {
		fate = hidden
	}
	return cmp.Or(err, p.observeMissing(ctx, alreadyHidden, fate))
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

	// Something is known to be gone, and if the index does not say what, all of it has to close.
	unfound := func(cause error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if p.complete {
			p.fenceScopes(cause, time.Now())
			return
		}
		for id, isTree := range p.refused {
			p.raise(store.Fence{Scope: store.Scope{ID: id, Tree: isTree}, Cause: unwritten(cause)}, time.Now())
		}
	}
	all, err := p.findMissing(cluster.OnRetry(ctx, fenceAfterFailures, func() { unfound(errStruggles) }), p.scopes, p.complete)
	if err != nil {
		unfound(err)
	}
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
	c.arrivedBeside = p.arrivedBeside()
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
