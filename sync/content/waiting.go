package content

import (
	"context"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/pause"
)

// A reasonToWait says why an observation is written only after the listing. Waiting shows nobody
// too much.
type reasonToWait int

const (
	noReason reasonToWait = iota
	// untilCounted is for a restricted document that opens to everyone, which a guard may hold.
	untilCounted
	// untilGranted is for tokens that take nothing away which a fence does not. Their policies are
	// granted first, so that those who keep access never lose it.
	untilGranted
)

const (
	// maxGrantWait is how long rewrites wait for an access-control run. Native keys and the lookup
	// role know nothing of fences, so the rewrites cannot wait for ever.
	maxGrantWait = time.Minute
	grantPoll    = 50 * time.Millisecond
)

// reasonToWait also raises the fences that the document shows to be needed, and reports whether
// they enforce its new tokens.
func (p *pass) reasonToWait(o *observation, was indexed) (reason reasonToWait, fenced bool) {
	if o.state != listed {
		return noReason, p.behindClosedFence(o.id)
	}
	if was.restricted() && o.tokens.public() && !p.mayOpen(o) {
		return untilCounted, false
	}
	if !was.visible() || was.access == o.tokens.fingerprint {
		return noReason, false
	}
	onlyWidens := was.tokens != nil && p.session.readership.within(was.tokens, o.tokens)
	fenced = !onlyWidens && p.fenceAround(o, was)
	needsGrant := o.tokens.compiled.Token != "" && !p.job.ledger.wasOffered(o.tokens.compiled.Token)
	switch {
	case fenced && (needsGrant || p.first):
		// A first pass leaves even the rest for later, to reach the end of its listing sooner.
		return untilGranted, true
	case onlyWidens && needsGrant && was.content == o.content:
		return untilGranted, false
	}
	return noReason, fenced
}

// applyWaiting writes what waited for the listing's end.
func (p *pass) applyWaiting(ctx context.Context) error {
	if p.job.request.DryRun {
		return nil
	}
	s := p.session
	s.mu.Lock()
	waiting := p.waiting
	p.waiting = nil
	needsGrant := p.skippedTokens
	for _, o := range waiting {
		needsGrant = needsGrant || o.waits == untilGranted
	}
	s.mu.Unlock()

	err := p.release(ctx, waiting, untilCounted)
	if p.job.grant(ctx) && needsGrant {
		p.job.awaitGrants(ctx)
	}
	if err == nil {
		err = p.release(ctx, waiting, untilGranted)
	}
	if err != nil {
		s.mu.Lock()
		p.waiting = waiting
		s.mu.Unlock()
		return err
	}
	return p.settle(ctx)
}

func (p *pass) release(ctx context.Context, waiting []*observation, reason reasonToWait) error {
	s := p.session
	for _, o := range waiting {
		s.mu.Lock()
		stillWaits := o.waits == reason && !o.task.ended
		was := o.task.stored
		drops := reason == untilCounted && p.openings.held
		suitsQuick := stillWaits && !drops && p.quick.suits(o, was)
		s.mu.Unlock()
		if !stillWaits {
			continue
		}
		hasSlot := suitsQuick && p.quick.take(ctx)

		s.mu.Lock()
		if o.waits == reason && !o.task.ended {
			o.waits = noReason
			o.dropped = drops
			o.holdsSlot = hasSlot
			o.awaitTokens()
			s.startQuickRead(o)
			s.advance(o.task)
		} else if hasSlot {
			p.quick.giveBack()
		}
		s.mu.Unlock()
	}
	return context.Cause(ctx)
}

// abandonWaiting follows a failure. The fences stay.
func (p *pass) abandonWaiting() {
	p.session.mu.Lock()
	defer p.session.mu.Unlock()
	for _, o := range p.waiting {
		if o.waits != noReason {
			o.waits = noReason
			o.dropped = true
			p.session.advance(o.task)
		}
	}
	p.waiting = nil
}

// grant asks for the run's new policies to be granted. It reports whether that may still be under way.
func (j *job) grant(ctx context.Context) (asked bool) {
	asked, err := j.ledger.offer(ctx, j.request.Grant)
	if err != nil && ctx.Err() == nil {
		j.tally.Retry()
		j.tally.Incomplete(fmt.Errorf("some documents stay hidden from some of their readers until an access-control sync completes: %w", err))
	}
	return asked && err == nil
}

// awaitGrants returns when every gateway knows who holds the run's policies, or it has waited too long.
func (j *job) awaitGrants(ctx context.Context) {
	deadline := time.Now().Add(maxGrantWait)
	wait := grantPoll
	for time.Now().Before(deadline) {
		granted, err := j.ledger.allGranted(ctx)
		if granted || err != nil || !pause.For(ctx, wait) {
			break
		}
		wait = min(wait*5/4, time.Second)
	}
	// Twice, because a search may set out with tokens that are nearly that old.
	pause.For(ctx, 2*keys.ReadingTTL)
}
