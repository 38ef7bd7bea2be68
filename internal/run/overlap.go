package run

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

// Passes lets passes over one index overlap without an older observation overwriting a newer one.
// A targeted pass takes its ids from the passes that began before it. The zero value is empty.
type Passes struct {
	mu      sync.Mutex
	present []*Pass
}

// A Pass knows which ids one comparison of the source with the index may still write.
type Pass struct {
	all      *Passes
	targeted bool
	older    []*Pass
	left     chan struct{}

	mu sync.Mutex
	// superseded are the scopes that newer passes have taken.
	superseded Scopes
	requests   []*writeRequest
}

// A writeRequest is a bulk request whose answer has not come.
type writeRequest struct {
	ids      []string
	answered chan struct{}
}

// Enter comes before a pass observes anything, and must be followed by Leave. A whole pass cannot
// take its ids, since that would keep urgent work waiting for its end. It waits for the targeted
// passes before it instead.
func (all *Passes) Enter(ctx context.Context, targeted bool) (*Pass, error) {
	all.mu.Lock()
	p := &Pass{all: all, targeted: targeted, older: slices.Clone(all.present), left: make(chan struct{}), superseded: Scopes{}}
	all.present = append(all.present, p)
	all.mu.Unlock()
	if targeted {
		return p, nil
	}
	for _, older := range p.older {
		if !older.targeted {
			continue
		}
		err := wait(ctx, older.left)
		if err != nil {
			p.Leave()
			return nil, err
		}
	}
	return p, nil
}

// Leave ends a pass.
func (p *Pass) Leave() {
	p.all.mu.Lock()
	defer p.all.mu.Unlock()
	p.all.present = slices.DeleteFunc(p.all.present, func(other *Pass) bool { return other == p })
	p.older = nil
	close(p.left)
}

// Take returns once no older pass will write anything more in the scopes.
func (p *Pass) Take(ctx context.Context, scopes []connectors.Scope) error {
	taken := Scopes{}.Add(scopes...)
	var overlapping []*writeRequest
	for _, older := range p.older {
		older.mu.Lock()
		older.superseded.Add(scopes...)
		for _, request := range older.requests {
			if slices.ContainsFunc(request.ids, taken.Contains) {
				overlapping = append(overlapping, request)
			}
		}
		older.mu.Unlock()
	}
	for _, request := range overlapping {
		err := wait(ctx, request.answered)
		if err != nil {
			return err
		}
	}
	return nil
}

// Overtaken reports whether a newer pass has taken any ids.
func (p *Pass) Overtaken() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.superseded) > 0
}

// giveWayFor bounds GiveWay, so that a stream of targeted passes slows a whole one and never stops it.
const giveWayFor = time.Second

// GiveWay keeps a whole pass from loading the cluster while targeted ones, which are urgent, need it.
func (p *Pass) GiveWay(ctx context.Context) {
	if p.targeted {
		return
	}
	p.all.mu.Lock()
	present := slices.Clone(p.all.present)
	p.all.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, giveWayFor)
	defer cancel()
	for _, other := range present {
		if other.targeted {
			_ = wait(ctx, other.left)
		}
	}
}

// BeginWrite drops the writes that a newer pass has superseded. Call done when the rest have been answered.
func BeginWrite[W any](p *Pass, writes []W, id func(W) string) (kept []W, done func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept = slices.DeleteFunc(writes, func(w W) bool { return p.superseded.Contains(id(w)) })
	request := &writeRequest{ids: make([]string, len(kept)), answered: make(chan struct{})}
	for i, w := range kept {
		request.ids[i] = id(w)
	}
	p.requests = append(p.requests, request)
	return kept, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.requests = slices.DeleteFunc(p.requests, func(other *writeRequest) bool { return other == request })
		close(request.answered)
	}
}

func wait(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
