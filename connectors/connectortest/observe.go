package connectortest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// checkAll compares everything that the source reports with what the suite put there.
func (s *sourceSuite) checkAll(t *testing.T) {
	s.checkNews(t)
	must(t, "Check", s.Source.Check(t.Context()))
	sink := &Recorder{}
	s.checkListing(t, sink, s.Source.List(t.Context(), sink), connectors.Scope{Tree: true})
	for _, d := range sink.Documents {
		s.checkVersion(t, d)
		s.checkContent(t, d)
	}
	s.listed = sink.Documents
	s.wantThen = maps.Clone(s.want)
	if fetcher, ok := s.Source.(connectors.Fetcher); ok {
		s.checkFetcher(t, fetcher)
	}
	if reader, ok := s.Source.(connectors.ContainerReader); ok && len(s.want) > 0 {
		s.checkContainerReader(t, reader, sink)
	}
	if checker, ok := s.Source.(connectors.AccessChecker); ok && s.Holder != nil {
		s.checkVerdicts(t, checker)
	}
}

// checkListing expects a complete listing of exactly the documents in the scopes.
func (s *sourceSuite) checkListing(t *testing.T, sink *Recorder, err error, scopes ...connectors.Scope) {
	t.Helper()
	hasProblems := len(sink.Faults) > 0 || len(sink.Refusals) > 0 || len(sink.Repeated) > 0
	if err != nil || hasProblems {
		t.Errorf("listing %v: error %v, faults %v, refusals %v, repeated ids %q", scopes, err, sink.Faults, sink.Refusals, sink.Repeated)
	}
	want := slices.DeleteFunc(slices.Sorted(maps.Keys(s.want)), func(id string) bool {
		return !slices.ContainsFunc(scopes, func(scope connectors.Scope) bool { return scope.Contains(id) })
	})
	if !slices.Equal(sink.IDs(), want) {
		t.Errorf("listing %v has %q, want %q", scopes, sink.IDs(), want)
	}
	for id, d := range sink.Documents {
		if err := errors.Join(s.wellFormed(d), s.opensTo(d, s.want[id].readers)); err != nil {
			t.Errorf("listed %s: %v", id, err)
		}
	}
	if err := errors.Join(sink.containersCameFirst(), containersBound(sink.Containers, sink.Documents)); err != nil {
		t.Errorf("listing %v: %v", scopes, err)
	}
}

func (s *sourceSuite) wellFormed(d connectors.Document) error {
	if d.ID == "" || d.Version == "" {
		return errors.New("the ID or the Version is empty")
	}
	for _, text := range []string{d.ID, d.Version, d.Title, d.Path, d.URL} {
		if !utf8.ValidString(text) {
			return fmt.Errorf("%q is not UTF-8", text)
		}
	}
	vocabulary, limited := s.Source.(connectors.Vocabulary)
	for _, clause := range d.Policy {
		for _, e := range clause.Entries {
			if e.Principal == identity.Everyone || e.Principal == identity.Nobody {
				continue
			}
			if err := e.Principal.Validate(); err != nil {
				return err
			}
			if limited && !slices.Contains(vocabulary.Kinds(), e.Principal.Kind()) {
				return fmt.Errorf("%s is outside the source's Vocabulary", e.Principal)
			}
		}
	}
	return nil
}

// opensTo evaluates a policy for each of the harness's readers, and for someone who holds nothing.
func (s *sourceSuite) opensTo(d connectors.Document, readers []identity.Principal) error {
	for _, held := range []identity.Principal{s.Readers[0], s.Readers[1], "a stranger"} {
		got := d.Policy.Allows(func(p identity.Principal) bool { return p == held }, time.Now())
		if want := slices.Contains(readers, held); got != want {
			return fmt.Errorf("the policy's verdict for %s is %t, want %t", held, got, want)
		}
	}
	return nil
}

func (s *sourceSuite) checkVersion(t *testing.T, d connectors.Document) {
	t.Helper()
	before, ok := s.listed[d.ID]
	then := s.wantThen[d.ID]
	now := s.want[d.ID]
	switch {
	case !ok:
	case then.text != now.text:
		if d.Version == before.Version {
			t.Errorf("the text of %s changed, and its Version did not", d.ID)
		}
	case s.VersionIgnoresPermissions || slices.Equal(then.readers, now.readers):
		if d.Version != before.Version {
			t.Errorf("the Version of %s changed from %q to %q without cause", d.ID, before.Version, d.Version)
		}
	}
}

func (s *sourceSuite) checkContent(t *testing.T, listed connectors.Document) {
	t.Helper()
	content, text, err := s.open(t.Context(), listed)
	if err == nil {
		err = s.matches(content, text, s.want[listed.ID])
	}
	if err == nil && content.Version != listed.Version {
		err = fmt.Errorf("its Version is %q and the listing's %q, so every run would read it again", content.Version, listed.Version)
	}
	if err != nil {
		t.Errorf("opened %s: %v", listed.ID, err)
	}
}

// open returns the description that comes with a document's content, and all of its text.
func (s *sourceSuite) open(ctx context.Context, listed connectors.Document) (connectors.Document, string, error) {
	content, err := s.Source.Open(ctx, listed)
	if err != nil {
		return listed, "", err
	}
	var text strings.Builder
	if content.Data != nil {
		_, err = io.Copy(&text, content.Data)
		err = errors.Join(err, content.Data.Close())
	}
	for name, raw := range content.Fields {
		var value any
		if json.Unmarshal(raw, &value) != nil {
			err = errors.Join(err, fmt.Errorf("field %s is not JSON", name))
		}
		fmt.Fprint(&text, "\n", value)
	}
	if content.Document.ID != listed.ID {
		err = errors.Join(err, fmt.Errorf("the content has the id %q", content.Document.ID))
	}
	return content.Document, text.String(), err
}

func (s *sourceSuite) matches(d connectors.Document, text string, want document) error {
	if !strings.Contains(text, want.text) {
		return fmt.Errorf("the text is %q, want %q", text, want.text)
	}
	return errors.Join(s.wellFormed(d), s.opensTo(d, want.readers))
}

func (s *sourceSuite) checkFetcher(t *testing.T, fetcher connectors.Fetcher) {
	fetch := func(scopes ...connectors.Scope) {
		t.Helper()
		sink := &Recorder{}
		s.checkListing(t, sink, fetcher.Fetch(t.Context(), scopes, sink), scopes...)
		for id, d := range sink.Documents {
			if d.Version != s.listed[id].Version {
				t.Errorf("Fetch gives %s the Version %q, and List %q", id, d.Version, s.listed[id].Version)
			}
			s.checkContent(t, d)
		}
	}
	var all []connectors.Scope
	for _, id := range s.ids {
		scope, err := fetcher.ScopeOf(id)
		if err != nil || !scope.Contains(id) {
			t.Fatalf("ScopeOf(%q) = %v, %v; want a scope that contains it", id, scope, err)
		}
		fetch(scope)
		if i := strings.IndexByte(id, '/'); i > 0 {
			if folder, err := fetcher.ScopeOf(id[:i]); err == nil {
				fetch(folder)
			}
		}
		all = append(all, connectors.Scope{ID: id})
	}
	fetch(all...)
	fetch(connectors.Scope{Tree: true})
	fetch()
	for _, id := range append([]string{"", "not UTF-8 \xff"}, s.Outside...) {
		if scope, err := fetcher.ScopeOf(id); err == nil {
			t.Errorf("ScopeOf(%q) = %v, want an error", id, scope)
		}
	}
}
