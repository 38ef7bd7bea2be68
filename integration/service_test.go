//go:build integration

package integration

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/testbed"
)

const (
	hookSecret = "hook-secret-of-the-test"
	asAdmin    = "Bearer " + adminToken
)

func sign(secret, body string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(body))
	return fmt.Sprintf("sha256=%x", mac.Sum(nil))
}

func (d *daemon) hook(body string) string {
	d.site.t.Helper()
	return d.want(202, "", "POST", "/_aclsync/hooks/NAME", body, "X-Hub-Signature-256", sign(hookSecret, d.site.expand(body)))
}

// options adds keys to the main source and, for an office, to its directory.
func (s *site) options(source, directory string) {
	text := strings.Replace(s.read("aclsync.yaml"), s.expand("NAME: {"), s.expand("NAME: {")+source+", ", 1)
	if directory != "" {
		text = strings.Replace(text, "corp: {", "corp: {"+directory+", ", 1)
	}
	s.write("aclsync.yaml", text)
}

func (s *site) awaitFinds(key keys.Issued, want ...string) {
	s.t.Helper()
	want = slices.Sorted(slices.Values(want))
	s.eventually(fmt.Sprintf("%s finds %.200q", key.User, want), func() bool {
		status, got := s.daemon().search(key, "/search-NAME/_search")
		return status == 200 && slices.Equal(got, want)
	})
}

func (s *site) awaitRefused(key keys.Issued, status int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("%s gets %d", key.User, status), func() bool {
		got, _ := s.daemon().search(key, "/search-NAME/_search")
		return got == status
	})
}

func (s *site) status() status.Source {
	s.t.Helper()
	return decode[status.Report](s.t, s.run(0, "status", "NAME", "--json", "--runs", "100").stdout.String()).Sources[0]
}

// awaitIdle returns the status once no work is stored or running.
func (s *site) awaitIdle() (source status.Source) {
	s.t.Helper()
	s.eventually("no work is left", func() bool {
		source = s.status()
		return source.Content.Pending+source.Access.Pending == 0 && source.Content.Running+source.Access.Running == ""
	})
	return source
}

func (d *daemon) awaitLog(text string) {
	d.site.t.Helper()
	d.site.eventually("serve logs "+text, func() bool { return strings.Contains(d.stderr.String(), d.site.expand(text)) })
}

func (d *daemon) awaitMetric(line string) {
	d.site.t.Helper()
	d.site.eventually("the metrics have "+line, func() bool {
		return strings.Contains(d.want(200, asAdmin, "GET", "/_aclsync/metrics", ""), "\n"+d.site.expand(line))
	})
}

func caused(runs []run.Result, cause string) []run.Result {
	return slices.DeleteFunc(slices.Clone(runs), func(r run.Result) bool { return r.Cause != cause })
}

func TestWatchesFollowTheFilesAndTheDirectory(t *testing.T) {
	o := newOffice(t)
	o.options("watch: true", "watch: true")
	o.configureAccount(testbed.LDAPSync)
	o.sync(0)
	ada, bob := o.issue("ada"), o.issue("bob")
	o.daemon().awaitMetric(`aclsync_watch_up{name="sources.NAME"} 1`)
	o.daemon().awaitMetric(`aclsync_watch_up{name="directories.corp"} 1`)

	o.file("new/deep/note.txt", 0, 0o644)
	o.awaitFinds(bob, "open.txt", "new/deep/note.txt")
	o.protect("new", gidHR, 0o750)
	o.awaitFinds(bob, "open.txt")
	o.protect("open.txt", gidHR, 0o604)
	o.awaitFinds(ada, "hr/pay.txt", "new/deep/note.txt")
	o.awaitFinds(bob, "open.txt")
	o.must(os.Rename(o.path("tree/new/deep"), o.path("tree/out")))
	o.awaitFinds(bob, "open.txt", "out/note.txt")

	wholeRuns := len(o.awaitIdle().Access.Runs)
	o.ldap.Apply(t, membership("delete", "hr", "ada"))
	o.awaitFinds(ada, "open.txt", "out/note.txt")
	o.ldap.Apply(t, membership("add", "hr", "bob"))
	o.awaitFinds(bob, "hr/pay.txt", "out/note.txt")
	o.ldap.Apply(t, disable("bob"))
	o.awaitRefused(bob, 401)
	if after := o.awaitIdle().Access; len(after.Runs) != wholeRuns || len(after.NarrowRuns) != 3 {
		t.Errorf("three changes to single people took %d readings of everyone and %d of a few", len(after.Runs)-wholeRuns, len(after.NarrowRuns))
	}

	o.ldap.Restart(t)
	o.ldap.Apply(t, disable("ada"))
	o.awaitRefused(ada, 401)
	o.daemon().awaitMetric(`aclsync_revocation_delay_seconds_count{kind="access_control",source="NAME"}`)
}

func (o office) configureAccount(bindDN string) {
	o.write("aclsync.yaml", strings.Replace(o.read("aclsync.yaml"), testbed.LDAPReader, bindDN, 1))
}

func TestAWebhookIsOnlyAHintOfWhereToLook(t *testing.T) {
	o := newOffice(t)
	o.options("webhook_secret: "+hookSecret, "")
	o.sync(0)
	ada, bob, d := o.issue("ada"), o.issue("bob"), o.daemon()
	for _, signature := range []string{"", "sha256=", "sha256=zz", sign("another", "{}"), sign(hookSecret, "{ }"), sign(hookSecret, "{}")[7:]} {
		d.want(401, "", "POST", "/_aclsync/hooks/NAME", "{}", "X-Hub-Signature-256", signature)
	}
	d.want(401, "", "POST", "/_aclsync/hooks/NAME", "not JSON")
	d.want(400, "", "POST", "/_aclsync/hooks/NAME", "not JSON", "X-Hub-Signature-256", sign(hookSecret, "not JSON"))
	d.want(413, "", "POST", "/_aclsync/hooks/NAME", strings.Repeat(" ", 1<<20+1))
	d.want(404, "", "POST", "/_aclsync/hooks/nowhere", "{}")

	o.file("named/a.txt", 0, 0o644)
	o.file("unnamed.txt", 0, 0o644)
	o.must(os.Symlink(o.dir, o.path("tree/link")))
	o.wantText(d.hook(`{"ids": ["named", "../aclsync.yaml", "link/aclsync.yaml", "open.txt"], "_allow_access_control": []}`), "ids[1]")
	o.awaitIdle()
	o.wantFinds(bob, "open.txt", "named/a.txt")

	o.ldap.Apply(t, membership("delete", "hr", "ada")+membership("add", "hr", "bob"))
	d.hook(`{"users": ["ADA@NAME.test"]}`)
	o.awaitIdle()
	o.wantFinds(ada, "open.txt", "named/a.txt")
	o.wantFinds(bob, "open.txt", "named/a.txt")

	for range 40 {
		d.hook(`{}`)
	}
	if runs := caused(o.awaitIdle().Content.Runs, "webhook"); len(runs) == 0 || len(runs) >= 40 {
		t.Errorf("a burst of 40 made %d runs", len(runs))
	}
	o.wantFinds(bob, "open.txt", "named/a.txt", "unnamed.txt", "hr/pay.txt")

	o.must(os.Remove(o.path("tree/unnamed.txt")))
	d.want(401, "", "POST", "/_aclsync/sources/NAME/sync", `{"kind": "full"}`)
	d.want(400, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "other"}`)
	d.want(202, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "incremental"}`)
	o.awaitFinds(bob, "open.txt", "named/a.txt", "hr/pay.txt")
}

func TestAChangeDoesNotWaitBehindAFullSync(t *testing.T) {
	for name, body := range map[string]string{"named": `{"ids": ["open.txt"]}`, "unnamed": `{}`} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			proxy := s.proxied()
			o := s.office()
			o.options("webhook_secret: "+hookSecret, "")
			o.sync(0)
			bob, d := o.issue("bob"), o.daemon()
			o.file("late.txt", 0, 0o644)
			reached, release := s.holdBulk(proxy)
			crawl := s.start("sync", "--content")
			<-reached

			o.protect("open.txt", gidHR, 0o640)
			d.hook(body)
			o.awaitFinds(bob)
			release()
			if crawl.status() != 0 {
				t.Fatal(crawl.stderr.String())
			}
			o.awaitIdle()
			o.wantFinds(bob, "late.txt")
		})
	}
}

func TestAFullSyncDoesNotUndoANewerChange(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	o := s.office()
	o.options("webhook_secret: "+hookSecret, "")
	o.sync(0)
	bob, d := o.issue("bob"), o.daemon()
	// The crawl sees the folder open. It is closed again before the crawl's write arrives.
	o.protect("hr", gidStaff, 0o750)
	reached, release := s.holdBulk(proxy)
	crawl := s.start("sync", "--content")
	<-reached
	o.protect("hr", gidHR, 0o750)
	d.hook(`{"ids": ["hr"]}`)
	release()
	crawl.status()
	o.awaitIdle()
	o.wantFinds(bob, "open.txt")
}

func TestAnotherCopyFinishesTheWorkOfOneThatIsKilled(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	s.records(doc("d", "x"), person("ann", "x")).options("webhook_secret: "+hookSecret, "")
	s.write("aclsync.yaml", s.read("aclsync.yaml")+"sync: {lease: 2s}\n")
	s.sync(0)
	ann, doomed := s.issue("ann"), s.serve()
	s.write("docs.jsonl", doc("d", "y")+doc("e", "x"))
	var reached, killed atomic.Bool
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if r.URL.Path != s.expand("/search-NAME/_bulk") || killed.Load() {
			return false
		}
		reached.Store(true)
		<-r.Context().Done()
		return true
	})
	doomed.hook(`{}`)
	s.eventually("the first copy writes", reached.Load)
	s.awaitFinds(ann) // The revocation whose write hangs is fenced, and the new document has to wait.
	doomed.kill()
	killed.Store(true)
	s.awaitFinds(ann, "e")
}

func TestACopyThatLostItsLeaseStopsWriting(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	s.records(doc("d", "x"), person("ann", "x"))
	s.write("aclsync.yaml", s.read("aclsync.yaml")+"sync: {lease: 1s}\n")
	s.sync(0)
	ann := s.issue("ann")
	s.write("docs.jsonl", doc("d", "x", "y")+doc("stale", "x"))
	// It has listed the source, and is about to write, when it is suspended.
	var old atomic.Pointer[process]
	var suspended atomic.Bool
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if r.URL.Path != s.expand("/search-NAME/_bulk") || suspended.Swap(true) {
			return false
		}
		_ = old.Load().Process.Signal(syscall.SIGSTOP)
		w.WriteHeader(http.StatusTooManyRequests)
		return true
	})
	old.Store(s.start("sync", "--content"))
	s.eventually("the first copy is suspended", suspended.Load)
	s.write("docs.jsonl", doc("d", "y"))
	s.sync(0)
	s.must(old.Load().Process.Signal(syscall.SIGCONT))
	if old.Load().status() != 1 {
		t.Error("the run that lost its lease did not fail")
	}
	s.wantText(old.Load().stderr.String(), "lease was lost")
	s.engine.Must(t, "POST", s.expand("/search-NAME/_refresh"), "")
	s.wantFinds(ann)
}

func TestTwoCopiesRunOneScheduleOnce(t *testing.T) {
	s := newSite(t).records(doc("d", "x"), person("ann", "x"))
	s.options(`schedule: {full: "@every 1s", access_control: "CRON_TZ=Asia/Tokyo 0 0 1 1 *"}`, "")
	s.configure(strings.SplitN(s.read("aclsync.yaml"), "\n", 3)[2] + `  NAME-broken: {type: jsonl, documents: none, identities: none, schedule: {full: "@every 1s"}}`)
	one, other, began := s.serve(), s.serve(), time.Now()
	s.eventually("there have been four runs", func() bool { return len(s.status().Content.Runs) >= 4 })
	source := s.status()
	if runs, seconds := len(source.Content.Runs), int(time.Since(began).Seconds()); runs > seconds+3 {
		t.Errorf("%d runs in %d seconds", runs, seconds)
	}
	for i, r := range source.Content.Runs[1:] {
		if ended := r.Started.Add(time.Duration(r.Seconds*1000-1) * time.Millisecond); ended.After(source.Content.Runs[i].Started) {
			t.Errorf("the runs that started at %s and %s overlap", r.Started, source.Content.Runs[i].Started)
		}
	}
	if next := source.Access.Next; len(source.Access.Runs) != 1 || next.Hour() != 15 || next.Day() != 31 {
		t.Errorf("want one first run, and the next at midnight in Tokyo; got %d, and %s", len(source.Access.Runs), next)
	}

	key := decode[keys.Issued](t, one.want(200, asAdmin, "POST", "/_aclsync/keys", `{"user": "ann"}`))
	other.want(200, key.Authorization, "GET", "/search-NAME/_doc/d", "")
	one.want(200, asAdmin, "DELETE", "/_aclsync/keys/"+key.ID, "")
	other.want(401, key.Authorization, "GET", "/search-NAME/_doc/d", "")
	s.wantText(s.run(0, "status").stdout.String(), "NAME-broken content failed", "none")
}

func TestFailedWorkIsTriedAgain(t *testing.T) {
	o := newOffice(t)
	o.sync(0)
	ada := o.issue("ada")
	o.ldap.Apply(t, membership("delete", "hr", "ada"))
	o.ldap.Stop(t)
	o.daemon().want(202, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "access_control"}`)
	o.daemon().awaitMetric(`aclsync_runs_total{kind="access_control",source="NAME",status="failed"}`)
	o.wantFinds(ada, "open.txt", "hr/pay.txt")
	o.ldap.Start(t)
	o.awaitFinds(ada, "open.txt")
}

func TestAStaleSourceIsNotServed(t *testing.T) {
	s := newSite(t).records(doc("d", "x"), person("ann", "x"))
	s.sync(0)
	ann := s.issue("ann")
	s.options("max_staleness: 3s", "")
	s.awaitRefused(ann, 503)
	s.wantText(s.wantRefused(ann, 503), "max_staleness")
	s.daemon().awaitMetric(`aclsync_source_stopped{source="NAME"} 1`)
	s.daemon().awaitMetric(`aclsync_gateway_refusals_total{status="503"}`)
	if runs := s.status().Content.Runs; len(runs) != 1 {
		t.Errorf("serve made a run that nobody asked for: %v", runs)
	}
	s.eventually("a sync brings it back", func() bool {
		s.sync(0)
		status, _ := s.daemon().search(ann, "/search-NAME/_search")
		return status == 200
	})
}

func TestAHeldRunShowsAndCanBeReleased(t *testing.T) {
	all := numbered("d", 0, 40)
	s := newSite(t).records(lines(doc, all, "x"), person("ann", "x"))
	s.sync(0)
	s.write("docs.jsonl", doc("d000", "x"))
	s.sync(3)
	s.wantText(s.run(0, "status", "--runs", "5").stdout.String(), "NAME content is held: 39 of 40", "command")
	d := s.daemon()
	d.awaitMetric(`aclsync_held{kind="content",source="NAME"} 1`)
	d.want(401, "", "GET", "/_aclsync/metrics", "")
	d.want(403, "Bearer "+issuerToken, "GET", "/_aclsync/metrics", "")
	d.want(202, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "full", "force": true}`)
	if side := s.awaitIdle().Content; side.Held != "" || side.Indexed != 1 {
		t.Errorf("after the release: %+v", side)
	}
}

func TestARecursiveOpeningIsHeldThoughItComesInPieces(t *testing.T) {
	all := numbered("d", 0, 100)
	s := newSite(t).records(lines(doc, all, "few"), person("ann"))
	s.options("webhook_secret: "+hookSecret, "")
	s.sync(0)
	ann := s.issue("ann")
	s.write("docs.jsonl", lines(doc, all, "aclsync:everyone"))
	for piece := range slices.Chunk(all, 20) {
		s.daemon().hook(fmt.Sprintf(`{"ids": %s}`, quoted(piece)))
	}
	held := s.awaitIdle().Content.Held
	if _, found := s.daemon().search(ann, "/_search"); len(found) > 25 || held == "" {
		t.Errorf("%d documents opened, and the hold is %q", len(found), held)
	}
}

func TestAHintAboutALostMountDeletesNothing(t *testing.T) {
	o := newOffice(t)
	o.options("webhook_secret: "+hookSecret, "")
	o.sync(0)
	ada := o.issue("ada")
	o.must(os.Rename(o.path("tree"), o.path("away")))
	o.must(os.Mkdir(o.path("tree"), 0o755))
	o.daemon().hook(`{"ids": ["hr"]}`)
	o.awaitRefused(ada, 503)
	o.wantText(o.stored("search-NAME", "hr/pay.txt"), `"found":true`)
	o.must(syscall.Rename(o.path("away"), o.path("tree")))
	o.daemon().hook(`{"ids": ["hr"]}`)
	o.awaitFinds(ada, "open.txt", "hr/pay.txt")
}

func TestARevocationDoesNotWaitForNewPoliciesToBeGranted(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	o := s.office()
	o.options("webhook_secret: "+hookSecret, "")
	o.sync(0)
	bob, granting := o.issue("bob"), make(chan struct{})
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, _ []byte, _ forward) bool {
		if r.URL.Path == s.expand("/.search-acl-filter-NAME/_bulk") {
			select {
			case <-granting:
			case <-r.Context().Done():
			}
		}
		return false
	})
	names := numbered("n", 0, 6)
	for i, name := range names {
		o.file(name, 7000+i, 0o604)
		o.daemon().hook(fmt.Sprintf(`{"ids": [%q]}`, name))
		o.eventually(name+" is indexed", func() bool { return strings.Contains(o.stored("search-NAME", name), `"found":true`) })
	}
	o.protect("open.txt", 0, 0o600)
	o.daemon().hook(`{"ids": ["open.txt"]}`)
	o.awaitFinds(bob)
	close(granting)
	o.awaitFinds(bob, names...)
}
