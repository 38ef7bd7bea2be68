package files

import (
	"context"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

// watchWith returns a Watch whose surveyor calls before with each path that it is about to watch.
func (f fixture) watchWith(before func(ctx context.Context, path string)) watchFunc {
	return func(ctx context.Context, changed func(connectors.Hint)) error {
		n, err := newNotifier()
		if err != nil {
			return err
		}
		defer n.close()
		w := f.newWatcher(ctx, n, changed)
		w.add = func(fd int, mask uint32) (watchID, error) {
			path, _ := os.Readlink(procPath(fd))
			before(ctx, path)
			return n.add(fd, mask)
		}
		return w.run()
	}
}

// stuckMirror returns a mirror whose surveyor is stuck in a new folder, as if that were huge, until release is called.
func (f fixture) stuckMirror() (m *mirror, release func()) {
	stuck := make(chan struct{}, 1)
	released := make(chan struct{})
	m = f.mirror(f.watchWith(func(ctx context.Context, path string) {
		if path != f.abs("huge") {
			return
		}
		select {
		case stuck <- struct{}{}:
		default:
		}
		select {
		case <-released:
		case <-ctx.Done():
		}
	}))
	must(f.t, os.Mkdir(f.abs("huge"), 0o755))
	<-stuck
	return m, func() { close(released) }
}

func (m *mirror) awaitHint(what string, scope connectors.Scope) {
	m.t.Helper()
	m.until(what, func() bool {
		return slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return slices.Contains(h.Scopes, scope) })
	})
}

func TestNoHintWaitsForASurvey(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "closed/a/file", "moved/a/file", "deleted/a/file", "busy")
	m, release := f.stuckMirror()
	tree := func(id string) connectors.Scope { return connectors.Scope{ID: id, Tree: true} }

	for i := range 2000 {
		must(t, os.Symlink("nowhere", f.abs(fmt.Sprint("closed/a/storm", i))))
	}
	f.chmod("closed", 0o700)
	m.awaitHint("a closed folder, after a storm", tree("closed"))
	must(t, os.Rename(f.abs("moved"), f.abs("closed/moved")))
	m.awaitHint("a moved folder", tree("moved"))
	must(t, os.RemoveAll(f.abs("deleted")))
	m.awaitHint("a deleted folder", tree("deleted"))

	busy, err := os.OpenFile(f.abs("busy"), os.O_WRONLY, 0)
	must(t, err)
	defer func() { _ = busy.Close() }()
	for range 3 {
		_, err := busy.WriteString("more")
		must(t, err)
		m.awaitHint("a file that stays open for writing", connectors.Scope{ID: "busy"})
	}
	f.chmod(".", 0o750)
	m.until("a closed root", m.rescanned)

	f.chmod("closed/moved/a/file", 0o600)
	release()
	m.converge("a chmod in a folder that was not watched at its new place yet")
}

func TestAChmodThroughAShortLivedLinkIsFound(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(f fixture) error{
		"deleted":     func(f fixture) error { return os.Remove(f.abs("closed/a")) },
		"overwritten": func(f fixture) error { return os.Rename(f.abs("closed/other"), f.abs("closed/a")) },
		"renamed and deleted": func(f fixture) error {
			must(f.t, os.Rename(f.abs("closed/a"), f.abs("closed/b")))
			return os.Remove(f.abs("closed/b"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t, "pub/a", "closed/other")
			m, release := f.stuckMirror()
			must(t, os.Link(f.abs("pub/a"), f.abs("closed/a")))
			f.chmod("closed/a", 0o600)
			must(t, remove(f))
			release()
			m.converge("the chmod")
			if m.rescanned() {
				t.Error("everything was hinted, where a few files would do")
			}
		})
	}
}

func TestAChmodThroughALinkThatGoesOnceItIsWatchedIsFound(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "pub/a", "closed/other")
	outside := f.abs("../outside")
	m := f.mirror(f.watchWith(func(_ context.Context, path string) {
		if path == f.abs("closed/a") {
			// The folder gets no event for a chmod through a third name.
			_ = os.Link(path, outside)
			_ = os.Chmod(outside, 0o600)
			_ = os.Remove(outside)
			_ = os.Remove(path)
		}
	}))
	must(t, os.Link(f.abs("pub/a"), f.abs("closed/a")))
	m.awaitHint("the older name", connectors.Scope{ID: "pub/a"})
}

func TestTouchedNamesAreForgotten(t *testing.T) {
	began := time.Now()
	for periods, wantSuspicion := range []bool{true, true, false} {
		var u unseenChanges
		u.note(sighting{event: event{mask: fileEvents, name: "a", after: began}})
		for i := range periods {
			u.age(began.Add(time.Duration(i) * rememberTouchedFor))
		}
		u.note(sighting{event: event{mask: nameEvents, name: "a", after: began.Add(time.Hour)}})
		if u.since.Equal(began) != wantSuspicion {
			t.Errorf("after %d periods, changes are suspected since %v", periods, u.since)
		}
	}
}
