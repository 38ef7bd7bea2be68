package connectortest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

// patience is how long a watch or a feed may take to show a change.
const patience = 30 * time.Second

// eventually reports whether something comes true within patience.
func eventually(done func() bool) bool {
	end := time.Now().Add(patience)
	pause := time.Millisecond
	for !done() {
		if time.Now().After(end) {
			return false
		}
		time.Sleep(pause)
		pause = min(2*pause, 100*time.Millisecond)
	}
	return true
}

// A watch gathers a Watcher's hints.
type watch struct {
	mu    sync.Mutex
	hints connectors.Hint
}

// startWatch returns nil for a connector that is no Watcher. Like the sync, it starts a watch
// again when it breaks. It waits for the first hint, which must be that anything may have changed.
func startWatch(t *testing.T, connector any, anything func(connectors.Hint) bool) *watch {
	t.Helper()
	watcher, ok := connector.(connectors.Watcher)
	if !ok {
		return nil
	}
	w := &watch{}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for ctx := t.Context(); ctx.Err() == nil; {
			_ = watcher.Watch(ctx, w.add)
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
			}
		}
	}()
	t.Cleanup(func() {
		select {
		case <-ended:
		case <-time.After(patience):
			t.Error("Watch goes on after its context has ended")
		}
	})
	w.expect(t, "that anything may have changed, as it must when it starts", anything)
	if t.Failed() {
		t.FailNow()
	}
	return w
}

func (w *watch) add(h connectors.Hint) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hints = connectors.Hint{
		Scopes: append(w.hints.Scopes, h.Scopes...), Users: append(w.hints.Users, h.Users...),
		Documents: w.hints.Documents || h.Documents, People: w.hints.People || h.People,
	}
}

// expect waits until the hints since the last call are enough.
func (w *watch) expect(t *testing.T, what string, enough func(connectors.Hint) bool) {
	t.Helper()
	var got connectors.Hint
	hinted := eventually(func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		got = w.hints
		if !enough(got) {
			return false
		}
		w.hints = connectors.Hint{}
		return true
	})
	if !hinted {
		t.Errorf("Watch did not hint %s; it hinted %+v", what, got)
	}
}

func covers(scopes []connectors.Scope, ids ...string) bool {
	return !slices.ContainsFunc(ids, func(id string) bool {
		return !slices.ContainsFunc(scopes, func(scope connectors.Scope) bool { return scope.Contains(id) })
	})
}

// checkNews expects a Watcher and a Feed to point at every document that the suite has changed.
func (s *sourceSuite) checkNews(t *testing.T) {
	changed := s.changed
	s.changed = nil
	if len(changed) == 0 {
		return
	}
	if s.watch != nil {
		s.watch.expect(t, "every changed document", func(h connectors.Hint) bool { return h.Documents || covers(h.Scopes, changed...) })
	}
	feed, ok := s.Source.(connectors.Feed)
	if !ok {
		return
	}
	var all []connectors.Scope
	covered := eventually(func() bool {
		scopes, next, err := feed.Changes(t.Context(), s.cursor)
		if errors.Is(err, connectors.ErrCursorExpired) {
			scopes = []connectors.Scope{{Tree: true}}
			next, err = feed.Cursor(t.Context())
		}
		must(t, "Changes", err)
		s.cursor = next
		all = append(all, scopes...)
		return covers(all, changed...)
	})
	if !covered {
		t.Errorf("Changes gave %v, which does not cover %q", all, changed)
	}
}

// followNews takes a Feed's cursor and starts a Watcher, before anything has changed.
func (s *sourceSuite) followNews(t *testing.T) {
	t.Helper()
	s.watch = startWatch(t, s.Source, func(h connectors.Hint) bool { return h.Documents })
	feed, isFeed := s.Source.(connectors.Feed)
	if !isFeed {
		return
	}
	if _, ok := s.Source.(connectors.Fetcher); !ok {
		t.Fatal("a Feed must be a Fetcher")
	}
	var err error
	s.cursor, err = feed.Cursor(t.Context())
	must(t, "Cursor", err)
	if _, _, err := feed.Changes(cancelled(t), s.cursor); !errors.Is(err, context.Canceled) {
		t.Errorf("Changes with a cancelled context returned %v", err)
	}
}
