package run

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

// A Passes has the passes of one holding of a lease. Its zero value is empty.
type Passes struct {
	mu      sync.Mutex
	present []*Pass
}

// A Pass is what one pass may still write.
type Pass struct {
	within *Passes
	narrow bool
	older  []*Pass
	left   chan struct{}

	mu      sync.Mutex
	ceded   Scopes
	flights []*flight
}

// A flight is a bulk request whose answer has not come.
type flight struct {
	ids    []string
	landed chan struct{}
}

// Enter comes before a pass observes anything, and must be followed by Leave. A pass that is not
// narrow cannot take its ids, since it would keep urgent work waiting for its end; it waits for the
// narrow passes before it instead.
func (m *Passes) Enter(ctx context.Context, narrow bool) (*Pass, error) {
	m.mu.Lock()
	t := &Pass{within: m, narrow: narrow, older: slices.Clone(m.present), left: make(chan struct{}), ceded: Scopes{}}
	m.present = append(m.present, t)
	m.mu.Unlock()
	for _, older := range t.older {
		if !narrow && older.narrow {
			if err := wait(ctx, older.left); err != nil {
				t.Leave()
				return nil, err
			}
		}
	}
	return t, nil
}

// Leave ends a pass.
func (t *Pass) Leave() {
	m := t.within
	m.mu.Lock()
	defer m.mu.Unlock()
	m.present, t.older = slices.DeleteFunc(m.present, func(other *Pass) bool { return other == t }), nil
	close(t.left)
}

// Take returns once no older pass will write anything more in the scopes.
func (t *Pass) Take(ctx context.Context, scopes []connectors.Scope) error {
	taken := Scopes{}.Add(scopes...)
	var overlapping []*flight
	for _, older := range t.older {
		older.mu.Lock()
		older.ceded.Add(scopes...)
		for _, f := range older.flights {
			if slices.ContainsFunc(f.ids, taken.Contains) {
				overlapping = append(overlapping, f)
			}
		}
		older.mu.Unlock()
	}
	for _, f := range overlapping {
		if err := wait(ctx, f.landed); err != nil {
			return err
		}
	}
	return nil
}

// giveWayFor bounds GiveWay, so that a stream of narrow passes slows a wide one and never stops it.
const giveWayFor = time.Second

// GiveWay keeps a wide pass from loading the engine while narrow ones, which are urgent, need it.
func (t *Pass) GiveWay(ctx context.Context) {
	t.within.mu.Lock()
	present := slices.Clone(t.within.present)
	t.within.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, giveWayFor)
	defer cancel()
	for _, other := range present {
		if other.narrow && !t.narrow {
			_ = wait(ctx, other.left)
		}
	}
}

// BeginWrite drops the writes that are no longer the pass's. Call land when the rest have been answered.
func BeginWrite[W any](t *Pass, writes []W, id func(W) string) (ours []W, land func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	ours = slices.DeleteFunc(writes, func(w W) bool { return t.ceded.Contains(id(w)) })
	f := &flight{make([]string, len(ours)), make(chan struct{})}
	for i, w := range ours {
		f.ids[i] = id(w)
	}
	t.flights = append(t.flights, f)
	return ours, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.flights = slices.DeleteFunc(t.flights, func(other *flight) bool { return other == f })
		close(f.landed)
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
