package connectortest

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// A SourceHarness is a source that has no documents yet, and the means to change the system
// behind it. Its functions fail the test themselves.
type SourceHarness struct {
	Source connectors.Source
	// Readers are two principals that the harness can grant, neither of which implies the other.
	Readers [2]identity.Principal
	// Put makes a document with this text, open to these of the Readers, who may be none. It
	// returns the document's id. The name is a relative path, for the harness to use as it likes.
	Put func(name, text string, readers []identity.Principal) (id string)
	// SetText changes a document's content.
	SetText func(id, text string)
	// SetReaders changes a document's permissions and nothing else.
	SetReaders func(id string, readers []identity.Principal)
	Delete     func(id string)

	// Break, which may be nil, makes the system unreachable or unreadable. It is the last call to
	// the harness.
	Break func()
	// Holder returns a real person who holds this one of the Readers and not the other, with all
	// that they hold. Without it, an AccessChecker is not checked.
	Holder func(reader identity.Principal) (identity.User, []identity.Principal)
	// Outside are ids that a Fetcher must reject, because they would lead out of the source.
	Outside []string
	// VersionIgnoresPermissions promises that SetReaders leaves a document's Version as it is.
	VersionIgnoresPermissions bool
}

// Source checks a source against the contract, with each optional interface that it has. It calls
// setup once, and its steps build on each other, so that one real server is enough.
func Source(t *testing.T, setup func(*testing.T) SourceHarness) {
	t.Helper()
	s := &sourceSuite{SourceHarness: setup(t), want: map[string]document{}}
	if closer, ok := s.Source.(io.Closer); ok {
		t.Cleanup(func() { must(t, "Close", closer.Close()) })
	}
	s.followNews(t)
	first := s.Readers[:1]
	second := s.Readers[1:]
	runSteps(t, []step{
		{"an empty source", true, nil, s.checkAll},
		{"new documents", true, s.fill, s.checkAll},
		{"nothing changed", true, nil, s.checkAll},
		{"changed text of the same length", true, func() { s.setText(s.ids[0], "alpha two") }, s.checkAll},
		{"other readers", true, func() { s.setReaders(s.ids[0], second) }, s.checkAll},
		{"no readers", true, func() { s.setReaders(s.ids[1], nil) }, s.checkAll},
		{"more readers", true, func() { s.setReaders(s.ids[1], s.Readers[:]) }, s.checkAll},
		{"a change between List and Open", true, func() {
			s.setReaders(s.ids[0], first)
			s.setText(s.ids[0], "alpha secret")
		}, s.checkStale},
		{"a deletion between List and Open", true, s.deleteLast, s.checkStale},
		{"a sink that fails", true, nil, s.checkSinkError},
		{"cancellation", true, nil, s.checkCancelled},
		{"concurrent calls", true, nil, s.checkConcurrent},
		{"a broken system", s.Break != nil, s.Break, s.checkBroken},
	})
}

// A document is what the suite last put in the system.
type document struct {
	text    string
	readers []identity.Principal
}

type sourceSuite struct {
	SourceHarness
	ids  []string
	want map[string]document
	// listed is the last full listing, and wantThen what the system held at that time.
	listed   map[string]connectors.Document
	wantThen map[string]document
	// changed has the ids that the watch and the feed have yet to point at.
	changed []string
	watch   *watch
	cursor  string
}

func (s *sourceSuite) fill() {
	for _, d := range []struct {
		name string
		document
	}{
		{"plans/alpha", document{"alpha one", s.Readers[:1]}},
		{"plans/alphabet", document{"beta", s.Readers[1:]}},
		{"plans/old/Ünï çode #1 100%", document{"gamma ünï", s.Readers[:]}},
		{"plans2/closed", document{"delta", nil}},
		{"last", document{"epsilon", s.Readers[:1]}},
	} {
		id := s.Put(d.name, d.text, d.readers)
		s.ids = append(s.ids, id)
		s.changed = append(s.changed, id)
		s.want[id] = d.document
	}
}

func (s *sourceSuite) setText(id, text string) {
	s.SetText(id, text)
	s.changed = append(s.changed, id)
	s.want[id] = document{text, s.want[id].readers}
}

func (s *sourceSuite) setReaders(id string, readers []identity.Principal) {
	s.SetReaders(id, readers)
	s.changed = append(s.changed, id)
	s.want[id] = document{s.want[id].text, readers}
}

func (s *sourceSuite) deleteLast() {
	id := s.ids[len(s.ids)-1]
	s.Delete(id)
	s.changed = append(s.changed, id)
	delete(s.want, id)
}

// checkStale opens documents that were listed before the last change. A source may answer with
// the old document or the new one, but never with the text of one and the readers of the other.
func (s *sourceSuite) checkStale(t *testing.T) {
	for id, listed := range s.listed {
		now, exists := s.want[id]
		content, text, err := s.open(t.Context(), listed)
		if !exists && errors.Is(err, connectors.ErrGone) {
			continue
		}
		must(t, "Open "+id, err)
		errNow := s.matches(content, text, now)
		if !exists {
			errNow = errors.New("it was deleted")
		}
		if errThen := s.matches(content, text, s.wantThen[id]); errThen != nil && errNow != nil {
			t.Errorf("%s is neither as it was (%v) nor as it is (%v)", id, errThen, errNow)
		}
	}
	s.checkAll(t)
}

func (s *sourceSuite) checkSinkError(t *testing.T) {
	full := errors.New("the sink is full")
	sink := &Recorder{OnDocument: func(connectors.Document) error { return full }}
	if err := s.Source.List(t.Context(), sink); !errors.Is(err, full) {
		t.Errorf("List returned %v, want the sink's error", err)
	}
	if len(sink.Documents) == len(s.want) {
		t.Error("List went on to the end after the sink's error")
	}
	if fetcher, ok := s.Source.(connectors.Fetcher); ok {
		if err := fetcher.Fetch(t.Context(), []connectors.Scope{{ID: s.ids[0]}}, sink); !errors.Is(err, full) {
			t.Errorf("Fetch returned %v, want the sink's error", err)
		}
	}
}

func (s *sourceSuite) checkCancelled(t *testing.T) {
	if err := s.Source.List(cancelled(t), &Recorder{}); !errors.Is(err, context.Canceled) {
		t.Errorf("List with a cancelled context returned %v", err)
	}
	if fetcher, ok := s.Source.(connectors.Fetcher); ok {
		if err := fetcher.Fetch(cancelled(t), []connectors.Scope{{ID: s.ids[0]}}, &Recorder{}); !errors.Is(err, context.Canceled) {
			t.Errorf("Fetch with a cancelled context returned %v", err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	sink := &Recorder{OnDocument: func(connectors.Document) error { cancel(); return nil }}
	err := s.Source.List(ctx, sink)
	claimsComplete := err == nil && len(sink.Faults) == 0
	if claimsComplete && len(sink.Documents) < len(s.want) {
		t.Error("a listing that was cancelled half way claims to be complete")
	}
	s.checkAll(t)
}

func (s *sourceSuite) checkConcurrent(t *testing.T) {
	var callers sync.WaitGroup
	for range concurrency {
		callers.Go(func() {
			// The sync opens documents while the listing is still running.
			sink := &Recorder{OnDocument: func(d connectors.Document) error {
				callers.Go(func() { s.checkContent(t, d) })
				return nil
			}}
			s.checkListing(t, sink, s.Source.List(t.Context(), sink), connectors.Scope{Tree: true})
		})
	}
	callers.Wait()
}

func (s *sourceSuite) checkBroken(t *testing.T) {
	if s.Source.Check(t.Context()) == nil {
		t.Error("Check found nothing wrong")
	}
	sink := &Recorder{}
	err := s.Source.List(t.Context(), sink)
	if err == nil && slices.ContainsFunc(s.ids[:len(s.ids)-1], func(id string) bool { return !sink.accountsFor(id) }) {
		t.Error("List claims to be complete, so the documents that it missed would be deleted")
	}
	if feed, ok := s.Source.(connectors.Feed); ok {
		if scopes, _, err := feed.Changes(t.Context(), s.cursor); err == nil && len(scopes) == 0 {
			t.Error("Changes says that nothing changed, which it cannot know")
		}
	}
	if reader, ok := s.Source.(connectors.ContainerReader); ok {
		s.checkBrokenContainers(t, reader)
	}
	id := s.ids[0]
	if _, _, err := s.open(t.Context(), s.listed[id]); errors.Is(err, connectors.ErrGone) {
		t.Errorf("Open says that %s is gone, which it cannot know", id)
	}
	if fetcher, ok := s.Source.(connectors.Fetcher); ok {
		sink := &Recorder{}
		if fetcher.Fetch(t.Context(), []connectors.Scope{{ID: id}}, sink) == nil && !sink.accountsFor(id) {
			t.Errorf("Fetch claims to be complete, so %s would be deleted", id)
		}
	}
}
