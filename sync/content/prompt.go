package content

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/aclsync/aclsync/internal/run"
)

// promptEvery is how long a slow listing keeps back a revocation that it has already observed.
const promptEvery = 500 * time.Millisecond

// flushRevocations does, until stop is called, what would otherwise wait for the listing's end. That end
// does it all again, and reports what fails.
func (p *pass) flushRevocations(ctx context.Context) (stop func()) {
	if p.DryRun {
		return func() {}
	}
	var refreshed int64
	return run.Every(promptEvery, func() {
		p.hideRefused(ctx)
		if changed := p.tally.Updated.Load(); changed > refreshed && !p.whole() && p.store.Cluster.Refresh(ctx, p.index) == nil {
			refreshed = changed
		}
	})
}

func (p *pass) hideRefused(ctx context.Context) {
	p.mu.Lock()
	scopes := p.newlyRefused
	p.newlyRefused = nil
	p.mu.Unlock()
	if len(scopes) == 0 {
		return
	}
	missingDocuments, _ := p.missingDocuments(ctx, run.Disjoint(scopes))
	for _, a := range missingDocuments {
		if p.hide(a, &p.tally.Updated) == nil {
			atomic.OrUint32(&a.flags, flagHidden|flagSeen)
		}
	}
}
