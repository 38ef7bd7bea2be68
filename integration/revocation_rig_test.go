//go:build integration

package integration

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

// A valve makes requests hang for as long as it is shut. It starts open.
type valve struct {
	mu     sync.Mutex
	opened chan struct{}
	// held counts the requests that have ever found it shut.
	held atomic.Int32
}

func (v *valve) shut() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.opened = make(chan struct{})
}

func (v *valve) open() {
	v.mu.Lock()
	defer v.mu.Unlock()
	close(v.opened)
	v.opened = nil
}

// pass returns when the valve is open, or the request has been given up.
func (v *valve) pass(ctx context.Context) {
	v.mu.Lock()
	opened := v.opened
	v.mu.Unlock()
	if opened == nil {
		return
	}
	v.held.Add(1)
	select {
	case <-opened:
	case <-ctx.Done():
	}
}

// A rig is an office in which each slow step of a sync can be made to hang.
type rig struct {
	office
	proxy *testbed.Proxy
	// reads holds the extraction of slow files, rewrites the writes of documents, and grants those of people.
	reads, rewrites, grants valve
	// afterRead, if set, runs before Tika answers.
	afterRead atomic.Pointer[func()]
	ada, bob  keys.Issued
}

// slowHeader starts a file that only Tika can read.
const slowHeader = "\x00\x01\x02\x03\x00\x00\x00\x00"

// newRig returns an office that has only open.txt and hr/pay.txt, and is not synced yet.
func newRig(t *testing.T) *rig {
	s := newSite(t)
	r := &rig{proxy: s.proxied()}
	r.office = s.office()
	r.proxy.Intercept(func(_ http.ResponseWriter, req *http.Request, _ []byte, _ forward) bool {
		switch req.URL.Path {
		case s.expand("/search-NAME/_bulk"):
			r.rewrites.pass(req.Context())
		case s.expand("/.search-acl-filter-NAME/_bulk"):
			r.grants.pass(req.Context())
		}
		return false
	})
	tika := httptest.NewServer(http.HandlerFunc(r.answerAsTika))
	t.Cleanup(tika.Close)
	r.write("aclsync.yaml", r.read("aclsync.yaml")+fmt.Sprintf("extraction: {tika_url: %q, timeout: 1h}\n", tika.URL))
	r.options("webhook_secret: "+hookSecret, "")
	return r
}

func (r *rig) answerAsTika(w http.ResponseWriter, req *http.Request) {
	content, _ := io.ReadAll(req.Body)
	r.reads.pass(req.Context())
	afterRead := r.afterRead.Load()
	if afterRead != nil {
		(*afterRead)()
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, strings.TrimPrefix(string(content), slowHeader))
}

// begin syncs the tree, issues the keys and starts serve.
func (r *rig) begin() {
	r.t.Helper()
	r.syncAndIssue()
	r.daemon()
}

func (r *rig) syncAndIssue() {
	r.t.Helper()
	r.sync(0)
	r.ada = r.issue("ada")
	r.bob = r.issue("bob")
}

// beginWatching is begin with a watch, whose first run is over when it returns.
func (r *rig) beginWatching() {
	r.t.Helper()
	r.options("watch: true", "")
	r.syncAndIssue()
	synced := r.sourceState().Content.Complete
	r.daemon()
	r.eventually("the watch has had its first run", func() bool { return r.sourceState().Content.Complete.After(synced) })
	r.awaitSettled()
}

// slowFile puts a file in place, in one step, whose text has to come from Tika.
func (r *rig) slowFile(name, text string, uid, gid int, mode os.FileMode) {
	r.t.Helper()
	staged := r.write("staged", slowHeader+text)
	r.must(os.Chown(staged, uid, gid))
	r.must(os.Chmod(staged, mode))
	r.move("../staged", name)
}

// publicSlowFiles adds slow files that everyone may read.
func (r *rig) publicSlowFiles(names ...string) {
	r.t.Helper()
	for _, name := range names {
		r.slowFile(name, "words of "+name, 0, 0, 0o644)
	}
}

func (o office) files(names []string, gid int, mode os.FileMode) {
	o.t.Helper()
	for _, name := range names {
		o.file(name, gid, mode)
	}
}

// move renames within the tree, and makes the folders that the new name needs.
func (o office) move(from, to string) {
	o.t.Helper()
	o.must(os.MkdirAll(filepath.Dir(o.path("tree/"+to)), 0o755))
	o.must(os.Rename(o.path("tree/"+from), o.path("tree/"+to)))
}

func (d *daemon) askForFullSync() {
	d.site.t.Helper()
	d.want(202, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "full"}`)
}

func (s *site) awaitHeld(v *valve, requests int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("%d requests hang", requests), func() bool { return int(v.held.Load()) >= requests })
}

// keepDoing calls step again and again in the background, until stop is called or the test ends.
func (s *site) keepDoing(every time.Duration, step func()) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for !stopped.Load() {
			step()
			time.Sleep(every)
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	s.t.Cleanup(stop)
	return stop
}

// appendTo adds a line to a file. It may be called from any goroutine.
func (s *site) appendTo(path string) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		_, err = file.WriteString(" one more line\n")
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		s.t.Error(err)
	}
}

// keepSearching fails the test if any search with the key, until stop is called, is refused or
// finds what isRight rejects.
func (s *site) keepSearching(key keys.Issued, query string, isRight func(found []string) bool) (stop func()) {
	d := s.daemon()
	var report sync.Once
	return s.keepDoing(10*time.Millisecond, func() {
		status, found := d.search(key, "/search-NAME/_search"+query)
		if status != http.StatusOK || !isRight(found) {
			report.Do(func() {
				s.t.Errorf("meanwhile %s gets %d and finds %d documents: %q", key.User, status, len(found), found[:min(len(found), 10)])
			})
		}
	})
}

func (s *site) awaitFindsWord(key keys.Issued, word string, want ...string) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("%s finds %q in %q", key.User, word, want), func() bool {
		_, found := s.daemon().search(key, "/search-NAME/_search?q=body:"+word)
		return slices.Equal(found, want)
	})
}

// stateDocument reads a document of the state index, or returns the zero value if there is none.
func stateDocument[T any](s *site, id string) T {
	s.t.Helper()
	_, answer := s.engine.Do(s.t, "GET", "/"+store.StateIndex+"/_doc/"+id, "")
	return decode[struct {
		Source T `json:"_source"`
	}](s.t, string(answer)).Source
}

func (s *site) sourceState() store.SourceState {
	s.t.Helper()
	return stateDocument[store.SourceState](s, store.StateID(s.name))
}

func (s *site) storedWork(kind store.Kind) trigger.Set {
	s.t.Helper()
	return stateDocument[trigger.Set](s, store.TopicTriggers.ID(s.name, kind))
}

// awaitSettled waits until no work is stored, and nothing is held, fenced or stopped.
func (s *site) awaitSettled() {
	s.t.Helper()
	var left string
	defer func() {
		if left != "" {
			s.t.Logf("left over: %.3000s", left)
		}
	}()
	s.eventually("nothing is pending, held or fenced", func() bool {
		work := slices.Concat(s.storedWork(store.KindContent).Items, s.storedWork(store.KindAccess).Items)
		state := s.sourceState()
		trouble := state.Content.Held + state.Access.Held + state.Stopped(0, time.Now())
		left = ""
		if len(work)+len(state.Fences)+len(state.Unread) > 0 || trouble != "" || state.Content.Recheck {
			left = fmt.Sprintf("state %+v, work %+v", state, work)
			time.Sleep(40 * time.Millisecond)
		}
		return left == ""
	})
}

// indexed counts the documents that match a query string, whoever may find them.
func (s *site) indexed(query string) int {
	s.t.Helper()
	s.engine.Must(s.t, "POST", s.expand("/search-NAME/_refresh"), "")
	answer := s.engine.Must(s.t, "GET", s.expand("/search-NAME/_count?q=")+url.QueryEscape(query), "")
	return decode[struct{ Count int }](s.t, string(answer)).Count
}

func (s *site) wantIndexed(query string, want int) {
	s.t.Helper()
	got := s.indexed(query)
	if got != want {
		s.t.Errorf("the index has %d documents that match %s, want %d", got, query, want)
	}
}

// blockWrites sets or lifts the write block of one of the site's own indexes.
func (s *site) blockWrites(index string, blocked bool) {
	s.t.Helper()
	s.engine.Must(s.t, "PUT", "/"+s.expand(index)+"/_settings", fmt.Sprintf(`{"index.blocks.write": %t}`, blocked))
}

// dropLeases spares the wait for the leases of a process that was killed.
func (s *site) dropLeases() {
	for _, kind := range store.Kinds {
		s.engine.Do(s.t, "DELETE", "/"+store.StateIndex+"/_doc/lease:"+store.Job(s.name, kind), "")
	}
}
