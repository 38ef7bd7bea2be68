package files

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
)

// A mirror is an index that learns of changes only through a watch's hints.
type mirror struct {
	fixture
	// pause, while it is held, keeps the watch from reading events.
	pause     sync.Mutex
	hints     chan connectors.Hint
	seen      []connectors.Hint
	documents map[string]string
}

type watchFunc func(context.Context, func(connectors.Hint)) error

func (f fixture) mirror(watch watchFunc) *mirror {
	f.t.Helper()
	m := &mirror{fixture: f, hints: make(chan connectors.Hint, 1<<17), documents: map[string]string{}}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() {
		ended <- watch(ctx, func(h connectors.Hint) {
			m.pause.Lock()
			defer m.pause.Unlock()
			m.hints <- h
		})
	}()
	f.t.Cleanup(func() {
		if cancel(); !errors.Is(<-ended, context.Canceled) {
			f.t.Error("the watch did not end with its context")
		}
	})
	m.until("the first hint", m.rescanned)
	m.converge("the start")
	return m
}

func (m *mirror) rescanned() bool {
	return slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return h.Documents })
}

func (m *mirror) state(scope connectors.Scope) map[string]string {
	sink, state := &connectortest.Recorder{}, map[string]string{}
	if err := m.Fetch(context.Background(), []connectors.Scope{scope}, sink); !errors.Is(err, connectors.ErrSourceMissing) {
		must(m.t, err)
	}
	for id, d := range sink.Documents {
		state[id] = fmt.Sprintf("%s %q", d.Version, d.Policy.AppendKey(nil))
	}
	return state
}

// until applies hints until done.
func (m *mirror) until(what string, done func() bool) {
	m.t.Helper()
	for m.seen = nil; len(m.hints) > 0 || !done(); {
		select {
		case h := <-m.hints:
			m.seen = append(m.seen, h)
			if h.Documents {
				h.Scopes = []connectors.Scope{{Tree: true}}
			}
			for _, scope := range h.Scopes {
				maps.DeleteFunc(m.documents, func(id, _ string) bool { return scope.Contains(id) })
				maps.Copy(m.documents, m.state(scope))
			}
		case <-time.After(20 * time.Second):
			m.t.Fatalf("%s: the hints %+v are not enough", what, m.seen)
		}
	}
}

// converge applies hints until the mirror equals a fresh listing.
func (m *mirror) converge(what string) {
	m.t.Helper()
	want := m.state(connectors.Scope{Tree: true})
	m.until(what, func() bool { return maps.Equal(m.documents, want) })
}

// drain returns the ids hinted for everything so far, by waiting for a later change.
func (m *mirror) drain() (ids []string) {
	m.t.Helper()
	// A mark that comes before the root's watch is covered by the hint of everything instead.
	for marked := false; !marked; {
		mark := connectors.Scope{ID: fmt.Sprint("mark", time.Now().UnixNano())}
		must(m.t, os.Symlink("nowhere", m.abs(mark.ID)))
		must(m.t, os.Remove(m.abs(mark.ID)))
		m.until("the mark", func() bool {
			marked = slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return slices.Contains(h.Scopes, mark) })
			return marked || m.rescanned()
		})
		for _, h := range m.seen {
			if h.Documents {
				ids = append(ids, "everything")
			}
			for _, scope := range h.Scopes {
				if !strings.HasPrefix(scope.ID, "mark") {
					ids = append(ids, scope.ID)
				}
			}
		}
	}
	return ids
}

// awaitSurveyor returns when the watches are in step with every change so far. A new folder is
// hinted once when it is made, and once more when it is watched.
func (m *mirror) awaitSurveyor() {
	m.t.Helper()
	mark := connectors.Scope{ID: fmt.Sprint("mark", time.Now().UnixNano()), Tree: true}
	must(m.t, os.Mkdir(m.abs(mark.ID), 0o755))
	m.until("the watch on the mark", func() bool {
		others := func(h connectors.Hint) bool { return !slices.Contains(h.Scopes, mark) }
		return len(slices.DeleteFunc(slices.Clone(m.seen), others)) == 2
	})
}

// unseen makes changes while the watch is kept from reading events.
func (m *mirror) unseen(change func()) {
	m.pause.Lock()
	defer m.pause.Unlock()
	change()
}

type change struct {
	name string
	make func()
}

// follow drains after each change, so that no late hint can stand in for the next one's.
func (m *mirror) follow(changes []change) {
	m.t.Helper()
	for _, c := range changes {
		c.make()
		m.converge(c.name)
		if _, err := os.Stat(m.root); err == nil && len(m.documents) > 0 {
			m.drain()
		}
	}
}

func TestWatchFollowsChanges(t *testing.T) {
	t.Parallel()
	outer := newFixture(t, "up/root/a/b/one", "up/root/c/two", "up/root/linked", "out/deep/three", "other/four")
	f := fixtureAt(t, outer.abs("up/root"))
	must(t, os.Link(f.abs("linked"), outer.abs("link")))
	move := func(from, to string) func() {
		return func() { must(t, os.Rename(outer.abs(from), outer.abs(to))) }
	}
	chmod := func(name string, mode os.FileMode) func() { return func() { outer.chmod(name, mode) } }
	f.mirror(f.Watch).follow([]change{
		{"new folders", func() { f.write("x/y/z/new", "text"); f.write("caf\xe9/b\xff", "text") }},
		{"a write in them", func() { f.write("x/y/z/new", "longer text"); f.write("caf\xe9/b\xff", "longer") }},
		{"a move in", move("out", "up/root/in")},
		{"a chmod in what came", chmod("up/root/in/deep/three", 0o600)},
		{"a move within", move("up/root/a", "up/root/c/a")},
		{"a chmod in what moved", chmod("up/root/c/a/b", 0o700)},
		{"an exchange", func() {
			must(t, unix.Renameat2(unix.AT_FDCWD, f.abs("c"), unix.AT_FDCWD, f.abs("in"), unix.RENAME_EXCHANGE))
		}},
		{"a chmod in one", chmod("up/root/c/deep/three", 0o640)},
		{"a chmod in the other", chmod("up/root/in/a/b/one", 0o640)},
		{"a move out", move("up/root/c", "gone")},
		{"a chmod through a link outside", chmod("link", 0o600)},
		{"a new link, changed at once", func() { must(t, os.Link(f.abs("in/two"), f.abs("x/twin"))); f.chmod("x/twin", 0o600) }},
		{"a chmod through the older name", chmod("up/root/in/two", 0o640)},
		{"a deletion", func() { must(t, os.RemoveAll(f.abs("x"))) }},
		{"a chmod of the root", chmod("up/root", 0o750)},
		{"a chmod above it", chmod(".", 0o711)},
		{"a move above it", move("up", "away")},
		{"its return", move("away", "up")},
		{"its removal", func() { must(t, os.RemoveAll(f.root)) }},
		{"a link in its place", func() { must(t, os.Symlink(outer.abs("other"), f.root)) }},
		{"a chmod in the new root", chmod("other/four", 0o600)},
		{"a changed link", func() { must(t, os.Symlink(outer.abs("gone"), outer.abs("next"))); move("next", "up/root")() }},
		{"a chmod behind it", chmod("gone/deep/three", 0o604)},
		{"a link to one of its own folders", func() { must(t, os.Symlink(outer.abs("gone/deep"), outer.abs("next"))); move("next", "up/root")() }},
		{"a chmod in that", chmod("gone/deep/three", 0o600)},
	})
}

func TestWatchIsQuiet(t *testing.T) {
	t.Parallel()
	outer := newFixture(t, "root/a/file", "root/skip/file", "root/leaves/file", "outside/file")
	f := fixtureAt(t, outer.abs("root"))
	f.filter = newFilter(nil, []string{"skip", "**/*.tmp"})
	must(t, os.Symlink(outer.abs("outside"), f.abs("link")))
	m := f.mirror(f.Watch)
	must(t, os.Rename(f.abs("leaves"), outer.abs("left")))
	m.awaitSurveyor()
	m.drain()

	for _, d := range f.list().Documents {
		_, _, err := f.read(d)
		must(t, err)
	}
	for _, name := range []string{"root/skip/file", "root/skip/new/file", "root/a/x.tmp", "outside/file", "left/file", "beside"} {
		outer.write(name, "other text")
	}
	f.chmod("a/file", 0o600)
	if ids := m.drain(); !slices.Equal(ids, []string{"a/file"}) {
		t.Errorf("hinted %q, want only a/file", ids)
	}
}

func (f fixture) observeLog() *observer.ObservedLogs {
	core, logs := observer.New(zap.InfoLevel)
	f.log = zap.New(core)
	return logs
}

func TestWatchOverflow(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	must(t, err)
	limit, err := strconv.Atoi(strings.TrimSpace(string(text)))
	must(t, err)
	f := newFixture(t, "0", "1", "old/file")
	logs := f.observeLog()
	m := f.mirror(f.Watch)
	m.unseen(func() {
		// The watch may have read one buffer before it is held up. Equal neighbours would be merged.
		for i := range limit + 4096 {
			f.chmod(strconv.Itoa(i%2), 0o644)
		}
		f.write("unseen/file", "text")
		must(t, os.Rename(f.abs("old"), f.abs("renamed")))
	})
	m.until("the overflow", func() bool { return m.rescanned() })
	m.drain()
	m.follow([]change{
		{"a chmod in a folder whose making was lost", func() { f.chmod("unseen/file", 0o600) }},
		{"a chmod in a folder whose move was lost", func() { f.chmod("renamed/file", 0o600) }},
	})
	if logs.FilterMessageSnippet("fs.inotify.max_queued_events").Len() == 0 {
		t.Errorf("logged %v", logs.All())
	}
}

func TestWatchWithTooFewWatches(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "watched/file", "unwatched/file")
	logs := f.observeLog()
	var raised atomic.Bool
	m := f.mirror(func(ctx context.Context, changed func(connectors.Hint)) error {
		n, err := newNotifier()
		if err != nil {
			return err
		}
		defer n.close()
		w := f.newWatcher(ctx, n, changed)
		w.rescanEvery = lookEvery
		w.add = func(fd int, mask uint32) (watchID, error) {
			if path, _ := os.Readlink(procPath(fd)); path == f.abs("unwatched") && !raised.Load() {
				return noWatch, unix.ENOSPC
			}
			return n.add(fd, mask)
		}
		return w.run()
	})
	for _, mode := range []os.FileMode{0o600, 0o640} {
		f.chmod("unwatched/file", mode)
		m.converge("a chmod without a watch")
		if slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return !errors.Is(h.Fault, errTooFewWatches) }) {
			t.Errorf("some of the hints %+v say that all is watched", m.seen)
		}
	}
	f.chmod("watched/file", 0o600)
	if ids := m.drain(); !slices.Contains(ids, "watched/file") {
		t.Errorf("hinted %q, so the other watches were not kept", ids)
	}
	if all := logs.All(); len(all) != 1 || !strings.Contains(fmt.Sprint(all[0].ContextMap()), "fs.inotify.max_user_watches") {
		t.Errorf("logged %v, want one line with the sysctl", all)
	}
	raised.Store(true)
	m.until("the new watch", func() bool {
		watched := slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return len(h.Scopes) > 0 && h.Scopes[0].ID == "unwatched" })
		return watched && m.isUp()
	})
}

func (m *mirror) isUp() bool { return len(m.seen) > 0 && m.seen[len(m.seen)-1].Fault == nil }

func TestAWatchWithoutItsRootSaysSo(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "file")
	etc := t.TempDir()
	m := f.mirror(sourceWithPeople{f.source, host{etc}}.Watch)
	must(t, os.Rename(f.root, f.root+".away"))
	m.until("the loss of the root", func() bool { return len(m.seen) > 0 && !m.isUp() })
	must(t, os.WriteFile(filepath.Join(etc, "group"), []byte("text"), 0o600))
	m.until("a change of people", func() bool {
		return slices.ContainsFunc(m.seen, func(h connectors.Hint) bool { return h.People && h.Fault != nil })
	})
	must(t, os.Rename(f.root+".away", f.root))
	m.until("its return", m.isUp)
}

func TestWatchHostAccounts(t *testing.T) {
	t.Parallel()
	f, etc := newFixture(t), t.TempDir()
	names, people := []string{"passwd", "group", "shadow"}, make(chan struct{}, 100)
	f.mirror(func(ctx context.Context, changed func(connectors.Hint)) error {
		return sourceWithPeople{f.source, host{etc}}.Watch(ctx, func(h connectors.Hint) {
			if changed(h); h.People {
				people <- struct{}{}
			}
		})
	})
	expect := func(what string) {
		select {
		case <-people:
		case <-time.After(20 * time.Second):
			t.Fatalf("no hint of people for %s", what)
		}
	}
	for range names {
		expect("the start")
	}
	for _, name := range names {
		path := filepath.Join(etc, name)
		must(t, os.WriteFile(path+"+", []byte("text"), 0o600))
		must(t, os.Rename(path+"+", path))
		expect(name)
	}
}
