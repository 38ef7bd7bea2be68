package files

import (
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
)

func trees(ids ...string) []connectors.Scope {
	scopes := make([]connectors.Scope, len(ids))
	for i, id := range ids {
		scopes[i] = connectors.Scope{ID: id, Tree: true}
	}
	return scopes
}

// containers returns which of some trees have a policy, and which are closed.
func (f fixture) containers(ids ...string) (open, closed []string) {
	all, err := f.Containers(f.t.Context(), trees(ids...))
	if err != nil {
		f.t.Error(err)
	}
	for _, c := range all {
		if len(c.Policy) > 0 {
			open = append(open, c.Scope.ID)
		} else {
			closed = append(closed, c.Scope.ID)
		}
	}
	return open, closed
}

// wantContainersAsListed expects Containers to repeat those of a listing, and returns them.
func (f fixture) wantContainersAsListed(sink *connectortest.Recorder) []connectors.Container {
	f.t.Helper()
	var scopes []connectors.Scope
	for _, c := range sink.Containers {
		scopes = append(scopes, c.Scope)
	}
	read, err := f.Containers(f.t.Context(), scopes)
	must(f.t, err)
	same := func(a, b connectors.Container) bool { return a.Scope == b.Scope && samePolicy(a.Policy, b.Policy) }
	if len(read) == 0 || !slices.EqualFunc(read, sink.Containers, same) {
		f.t.Fatalf("Containers gives %v, and the listing %v", read, sink.Containers)
	}
	return read
}

func TestEachListedFolderIsAContainer(t *testing.T) {
	f := newFixture(t, "a/b/file", "a/c/file", "caf\xe9/file")
	f.chmod("a/b", 0o700)
	var ids []string
	for _, c := range f.wantContainersAsListed(f.list()) {
		ids = append(ids, c.Scope.ID)
		if allows(connectors.Document{Policy: c.Policy}) == (c.Scope.ID == "a/b") {
			t.Errorf("%q has the policy %v", c.Scope.ID, c.Policy)
		}
	}
	if want := []string{"", "a", "a/b", "a/c", "./caf%E9"}; !slices.Equal(ids, want) {
		t.Errorf("containers %q, want %q", ids, want)
	}
}

func TestWhatIsNoListedFolderIsClosed(t *testing.T) {
	f := newFixture(t, "a/b/file", "skip/inner/file")
	f.filter = newFilter(nil, []string{"skip"})
	must(t, os.Symlink("a", f.abs("link")))
	want := []string{"gone", "gone/inner", "skip", "skip/inner", "a/b/file", "a/b/file/inner", "link", "link/b"}
	open, closed := f.containers(append([]string{"", "a/b"}, want...)...)
	if !slices.Equal(open, []string{"", "a/b"}) || !slices.Equal(closed, want) {
		t.Errorf("open %q, closed %q", open, closed)
	}
	single, err := f.Containers(t.Context(), []connectors.Scope{{ID: "a/b/file"}})
	if len(single) > 0 || err != nil {
		t.Errorf("one document gives %v, %v", single, err)
	}
}

func TestALostMountClosesNoContainer(t *testing.T) {
	f := newFixture(t)
	f.chmod(".", 0o700)
	if listed := f.list().Containers; len(listed) > 0 {
		t.Errorf("the bare mount point is listed as %v", listed)
	}
	for name, lost := range map[string]fixture{"empty": f, "missing": fixtureAt(t, f.abs("missing"))} {
		read, err := lost.Containers(t.Context(), trees("", "a"))
		if len(read) > 0 || !errors.Is(err, connectors.ErrSourceMissing) {
			t.Errorf("a root that is %s gives %v, %v", name, read, err)
		}
	}
}
