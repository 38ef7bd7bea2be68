package content

import (
	"context"
	"time"
)

// fenceIfBehind fences a document that waits for a request which is slow or failing. That may be an
// older pass's, with tokens that are outdated by now. The caller holds the lock.
func (t *task) fenceIfBehind() {
	own := t.want.pass
	struggling := own.struggling
	slow := own.slow
	for _, w := range [...]*write{t.patch, t.put} {
		if w != nil {
			struggling += w.pass.struggling
			slow += w.pass.slow
		}
	}
	if struggling > 0 {
		t.fenceIfShown(errStruggles)
	} else if slow > 0 && t.isShown() {
		own.fenceSlow(t.want)
	}
}

// fenceWhileWaiting fences losses of access that no task has yet, unless stop is called in time.
// They are an observation, which may be nil, and some missing documents.
func (p *pass) fenceWhileWaiting(o *observation, missing []missingDocument) (stop func()) {
	if o == nil && len(missing) == 0 {
		return func() {}
	}
	s := p.session
	since := time.Now()
	stopped := false
	fenceWith := func(fence func(*observation), missing []missingDocument) func() {
		return func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if stopped {
				return
			}
			if o != nil {
				fence(&observation{id: o.id, tokens: o.tokens, seenAt: since})
			}
			for _, m := range missing {
				if !p.fences.closed.Contains(m.id) {
					fence(&observation{id: m.id, tokens: nobody, seenAt: since})
				}
			}
		}
	}
	// Only a few get a fence for being slow, and the lock is not held to look through millions.
	const searchUpTo = 100 * maxSlowFences
	slow := time.AfterFunc(slowAfter, fenceWith(p.fenceSlow, missing[:min(len(missing), searchUpTo)]))
	hung := time.AfterFunc(p.hungAfter(), fenceWith(func(o *observation) { p.fenceDocument(o, errStruggles) }, missing))
	return func() {
		slow.Stop()
		hung.Stop()
		s.mu.Lock()
		defer s.mu.Unlock()
		stopped = true
	}
}

// fenceInterrupted follows a run that was told to stop, so that what it saw holds until the next
// one. If fences on single documents are not enough, only this instance refuses the source.
func (p *pass) fenceInterrupted(ctx context.Context) {
	s := p.session
	s.mu.Lock()
	for _, t := range s.tasks {
		if t.want.pass == p && t.isShown() {
			p.fenceSlow(t.want)
		}
	}
	hasRevoked := p.fences.revoked > p.fences.searchable
	s.mu.Unlock()

	// The run has failed whatever comes of these.
	graceful, cancel := withGrace(ctx)
	defer cancel()
	_ = p.storeFences(graceful)
	if hasRevoked {
		_ = p.job.refresh(graceful)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	p.fenceUnapplied(context.Cause(ctx))
}
