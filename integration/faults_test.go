//go:build integration

package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

type forward = func([]byte) (int, []byte)

// contents returns every document of a source's two indexes.
func (s *site) contents(source string) map[string]any {
	s.t.Helper()
	answer := s.engine.Must(s.t, "GET", s.expand(fmt.Sprintf("/search-%[1]s,.search-acl-filter-%[1]s/_search?size=10000", source)), "")
	all := map[string]any{}
	for _, hit := range decode[struct {
		Hits struct {
			Hits []struct {
				ID     string `json:"_id"`
				Source any    `json:"_source"`
			}
		}
	}](s.t, string(answer)).Hits.Hits {
		all[hit.ID] = hit.Source
	}
	return all
}

// wantUndisturbed compares the main source's indexes with those of a twin that is synced afresh.
func (s *site) wantUndisturbed() {
	s.t.Helper()
	for range 3 { // Until the policies that nothing uses have gone.
		s.sync(0)
	}
	s.write("twin.yaml", strings.Replace(s.read("aclsync.yaml"), s.expand("  NAME:"), "  NAME-twin:", 1))
	s.run(0, "sync", "--config", "twin.yaml")
	if got, want := s.contents("NAME"), s.contents("NAME-twin"); len(want) == 0 || !reflect.DeepEqual(got, want) {
		s.t.Errorf("the indexes hold %d documents, which differ from the %d of an undisturbed run", len(got), len(want))
	}
}

// survive makes one change, and calls disturbed, which syncs under some fault. All the while, and
// after it, nobody may find what they could open neither before nor after. Then a sync must mend it.
func (w *world) survive(change func() string, disturbed func()) {
	w.t.Helper()
	allowed := make([][]string, len(w.keys))
	for i := range allowed {
		allowed[i] = w.readable(i)
	}
	what := change()
	for i := range allowed {
		allowed[i] = append(allowed[i], w.readable(i)...)
	}
	look := func() {
		w.engine.Do(w.t, "POST", w.expand("/search-NAME/_refresh"), "")
		for i, key := range w.keys {
			_, found := w.daemon().search(key, "/_search")
			if leaked := slices.DeleteFunc(found, func(id string) bool { return slices.Contains(allowed[i], id) }); len(leaked) > 0 {
				w.t.Errorf("during %q, %s finds %q", what, key.User, leaked)
			}
		}
	}
	var done atomic.Bool
	var looking sync.WaitGroup
	looking.Go(func() {
		for look(); !done.Load(); look() {
			time.Sleep(20 * time.Millisecond) // It leaves the run a processor.
		}
	})
	func() {
		defer looking.Wait()
		defer done.Store(true)
		disturbed()
	}()
	look()
	w.sync(0, "--force")
	w.wantKernel()
}

// faultyWorld is a synced world whose syncs, and not its gateway, go through a proxy.
func faultyWorld(t *testing.T, seed uint64) (*world, *testbed.Proxy) {
	w := newSite(t).world(seed, 60)
	w.accounts = w.accounts[:4]
	w.sync(0)
	w.issueKeys()
	w.daemon()
	proxy := w.engine.Proxy(t)
	w.write("aclsync.yaml", strings.Replace(w.read("aclsync.yaml"), w.engine.URL, proxy.URL, 1))
	return w, proxy
}

// regate changes who passes the tree's root, and so every document's policy.
func (w *world) regate() string {
	list := fmt.Sprintf("u::rwx,g::r-x,o::r-x,m::r-x,u:%d:---,g:%d:--x,u:%d:---", w.accounts[w.rand.IntN(len(w.accounts))].UID, w.gids[0], 50000+w.rand.IntN(10000))
	testbed.SetACL(w.t, w.tree.Root, list)
	return "setfacl " + list
}

// killPoints picks, in each run, the first write at which no earlier run was killed.
type killPoints struct {
	mu    sync.Mutex
	tried map[string]bool
	// made counts this run's writes to each place, and killed says that it has reached its point.
	made   map[string]int
	killed bool
}

func (k *killPoints) beginRun() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.made = map[string]int{}
	k.killed = false
}

// reached reports whether the run is to die at this write.
func (k *killPoints) reached(path string, body []byte) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.made[path]++
	point := fmt.Sprint(path, " ", k.made[path])
	// A slow machine makes more of these writes, and one is like the next.
	switch {
	case strings.HasPrefix(path, "/"+store.RunsIndex+"/_doc/"):
		point = "history"
	case strings.Contains(path, "/progress:"):
		point = path
	case strings.Contains(path, "/lease:"):
		point = fmt.Sprint(path, " held: ", bytes.Contains(body, []byte(`"token"`)))
	}
	if k.killed || k.tried[point] {
		return false
	}
	k.tried[point] = true
	k.killed = true
	return true
}

// killOnce makes a change, and kills the next sync at a new point among the writes that match. The
// process dies as the write takes effect, and never hears of that. It returns false if no point was left.
func (w *world) killOnce(proxy *testbed.Proxy, points *killPoints, change func() string, matches func(*http.Request) bool) (killed bool) {
	w.t.Helper()
	points.beginRun()
	w.survive(change, func() {
		started := make(chan *process, 1)
		// Writes that are under way have to land before the leases are dropped.
		var landing sync.RWMutex
		proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, body []byte, forward forward) bool {
			landing.RLock()
			defer landing.RUnlock()
			isPoint := matches(r) && points.reached(r.URL.Path, body)
			forward(body)
			if isPoint {
				(<-started).kill()
			}
			return false
		})
		victim := w.start("sync", "--force")
		started <- victim
		status := victim.status()
		landing.Lock()
		defer landing.Unlock()
		proxy.Intercept(nil)
		killed = len(started) == 0
		if status != 0 && !killed {
			w.t.Fatalf("exit status %d: %s", status, victim.stderr.String())
		}
		w.dropLeases()
	})
	return killed
}

func TestARunThatIsKilledAnywhereIsFinishedByTheNext(t *testing.T) {
	w, proxy := faultyWorld(t, 11)
	isBulk := func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, "/_bulk") }
	isWrite := func(r *http.Request) bool { return r.Method == "PUT" || isBulk(r) }

	// A new gate at the root calls for every kind of write.
	points := &killPoints{tried: map[string]bool{}}
	for killed := true; killed; {
		killed = w.killOnce(proxy, points, w.regate, isWrite)
	}
	if len(points.tried) < 12 {
		t.Errorf("only these points were tried: %v", points.tried)
	}
	for _, index := range []string{"search-NAME", ".search-acl-filter-NAME", store.PoliciesIndex} {
		if !points.tried[w.expand("/"+index+"/_bulk 1")] {
			t.Errorf("no run was killed at a write to %s", index)
		}
	}

	// Smaller changes differ only in what they write to the source's own indexes.
	writesSource := func(r *http.Request) bool { return isBulk(r) && strings.Contains(r.URL.Path, w.name) }
	for _, change := range []func() string{w.toggleMembership, w.tree.Mutate} {
		if !w.killOnce(proxy, &killPoints{tried: map[string]bool{}}, change, writesSource) {
			t.Error("a change called for no write")
		}
	}
	w.wantUndisturbed()
}

func TestARunRidesOutAnEngineThatMisbehaves(t *testing.T) {
	w, proxy := faultyWorld(t, 12)
	for name, fault := range map[string]func(http.ResponseWriter, *http.Request, []byte, forward) bool{
		"429 for whole requests": func(w http.ResponseWriter, _ *http.Request, _ []byte, _ forward) bool {
			w.WriteHeader(http.StatusTooManyRequests)
			return true
		},
		"a cut answer": func(w http.ResponseWriter, _ *http.Request, body []byte, forward forward) bool {
			_, answer := forward(body)
			w.Header().Set("Content-Length", fmt.Sprint(len(answer)))
			_, _ = w.Write(answer[:len(answer)/2])
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		},
		"429 for single items": rejectFirstItem,
	} {
		var injected atomic.Int32
		var seen sync.Map
		proxy.Intercept(func(w http.ResponseWriter, r *http.Request, body []byte, forward forward) bool {
			// The first and third request for each path, so that a retry gets through.
			count, _ := seen.LoadOrStore(r.URL.Path, new(atomic.Int32))
			if n := count.(*atomic.Int32).Add(1); n != 1 && n != 3 || strings.HasSuffix(r.URL.Path, "/_mget") || strings.HasSuffix(r.URL.Path, "/_mapping") {
				return false
			}
			injected.Add(1)
			return fault(w, r, body, forward)
		})
		w.survive(w.regate, func() {
			w.sync(0, "--force")
			proxy.Intercept(nil)
			w.wantKernel()
		})
		if injected.Load() == 0 {
			t.Errorf("%s was never injected", name)
		}
	}

	block := func(on bool) {
		w.engine.Must(t, "PUT", w.expand("/search-NAME/_settings"), fmt.Sprintf(`{"index.blocks.write": %t}`, on))
	}
	w.survive(w.regate, func() {
		block(true)
		defer block(false)
		w.wantText(w.sync(1, "--force").content.Message, "blocked")
	})
	w.survive(w.toggleMembership, func() {
		w.ldap.Stop(t)
		defer w.ldap.Start(t)
		w.wantRun(w.sync(1).access, "failed")
	})
	w.wantUndisturbed()
}

// rejectFirstItem keeps the first item of a bulk request from the engine, and answers it with 429.
func rejectFirstItem(w http.ResponseWriter, r *http.Request, body []byte, forward forward) bool {
	if !strings.HasSuffix(r.URL.Path, "/_bulk") {
		return false
	}
	action, rest, _ := bytes.Cut(body, []byte("\n"))
	if !bytes.HasPrefix(action, []byte(`{"delete"`)) {
		_, rest, _ = bytes.Cut(rest, []byte("\n"))
	}
	var answer struct {
		Items []json.RawMessage `json:"items"`
	}
	if len(rest) > 0 {
		_, text := forward(rest)
		_ = json.Unmarshal(text, &answer)
	}
	answer.Items = slices.Insert(answer.Items, 0, json.RawMessage(`{"index": {"status": 429, "error": {"type": "rejected_execution_exception", "reason": "busy"}}}`))
	_ = json.NewEncoder(w).Encode(answer)
	return true
}

func TestAnUnmountedRootStopsTheSourceUntilItIsBack(t *testing.T) {
	o := newOffice(t)
	o.options("watch: true", "")
	o.must(os.Rename(o.path("tree"), o.path("disk")))
	o.must(os.Mkdir(o.path("tree"), 0o755))
	// The mount lives in a namespace of its own, which every command then enters.
	holder := exec.Command("unshare", "--mount", "sleep", "600")
	o.must(holder.Start())
	t.Cleanup(func() { _, _ = holder.Process.Kill(), holder.Wait() })
	o.eventually("the namespace exists", func() bool {
		name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", holder.Process.Pid))
		return string(name) == "sleep\n"
	})
	o.prefix = []string{"nsenter", "--mount", "--wd=" + o.dir, fmt.Sprint("--target=", holder.Process.Pid)}
	inside := func(command ...string) {
		o.must(exec.Command(o.prefix[0], slices.Concat(o.prefix[1:], command)...).Run())
	}
	o.write("aclsync.yaml", strings.Replace(o.read("aclsync.yaml"), "path: tree", "path: "+o.path("tree"), 1))

	inside("mount", "--bind", o.path("disk"), o.path("tree"))
	o.sync(0)
	ada := o.issue("ada")
	o.daemon().awaitMetric(`aclsync_watch_up{name="sources.NAME"} 1`)
	inside("umount", "--lazy", o.path("tree"))
	o.awaitRefused(ada, 503)
	inside("mount", "--bind", o.path("disk"), o.path("tree"))
	o.awaitFinds(ada, "open.txt", "hr/pay.txt")
	for _, r := range o.awaitIdle().Content.Runs {
		if r.Deleted > 0 {
			t.Errorf("a run deleted %d documents", r.Deleted)
		}
	}
}

func TestARunOutlivesANodeAndARestartOfTheEngine(t *testing.T) {
	nodes := testbed.Nodes(t, 2)
	w := newSiteOn(t, nodes[0].Engine).world(13, 60)
	w.accounts = w.accounts[:4]
	direct := strings.Replace(w.read("aclsync.yaml"), ", username: , password: ", "", 1)
	w.write("aclsync.yaml", direct)
	w.sync(0)
	nodes[0].Await(t, 2)
	w.issueKeys()
	w.daemon()
	w.write("aclsync.yaml", strings.Replace(direct, fmt.Sprintf("%q", nodes[0].URL), fmt.Sprintf("[%q, %q]", nodes[0].URL, nodes[1].URL), 1))

	// The lease shows that the content run has begun. It has a policy to store for every document.
	killMidRun := func(node *testbed.Node) *process {
		p := w.start("sync", "--force")
		w.eventually("the content run begins", func() bool { return strings.Contains(p.stderr.String(), `"kind": "content"`) })
		node.Kill()
		return p
	}
	w.survive(w.regate, func() {
		if p := killMidRun(nodes[1]); p.status() != 0 {
			t.Errorf("the run did not outlive one of two nodes: %s", p.stderr.String())
		}
		w.wantKernel()
	})

	w.regate()
	p := killMidRun(nodes[0])
	nodes[0].Launch(t)
	nodes[0].Await(t, 1)
	if p.status() != 0 {
		t.Logf("the run did not outlive the restart, so the next has to finish it: %s", p.stderr.String())
		w.sync(0, "--force")
	}
	w.wantKernel()
	w.wantUndisturbed()
}
