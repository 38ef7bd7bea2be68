//go:build integration

package integration

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/run"
)

func TestABusyFileLosesItsReadersWhileItIsRead(t *testing.T) {
	for name, c := range map[string]struct {
		closed string
		left   []string
	}{
		"the file closes":   {"pub/busy.wpd", []string{"open.txt"}},
		"its folder closes": {"pub", []string{"open.txt"}},
		"the root closes":   {"", nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.publicSlowFiles("pub/busy.wpd")
			r.beginWatching()
			r.wantFinds(r.bob, "open.txt", "pub/busy.wpd")

			r.reads.shut()
			stopWriting := r.keepDoing(100*time.Millisecond, func() { r.appendTo(r.path("tree/pub/busy.wpd")) })
			r.awaitHeld(&r.reads, 1)
			r.protect(c.closed, 0, 0o700)
			r.awaitFinds(r.bob, c.left...)

			// The read that began before the change must not bring the readers back.
			stopSearching := r.keepSearching(r.bob, "", func(found []string) bool { return slices.Equal(found, c.left) })
			r.reads.open()
			stopWriting()
			r.awaitSettled()
			stopSearching()
			r.wantIndexed("body:line", 1)
		})
	}
}

func TestAFileThatChangesDuringEveryReadIsStillIndexed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.publicSlowFiles("busy.wpd")
	r.beginWatching()
	overtake := func() {
		time.Sleep(500 * time.Millisecond)
		r.appendTo(r.path("tree/busy.wpd"))
		time.Sleep(500 * time.Millisecond) // The watch starts the next run meanwhile.
	}
	r.afterRead.Store(&overtake)
	r.slowFile("busy.wpd", "second draft", 0, 0, 0o644)
	r.awaitFindsWord(r.bob, "draft", "busy.wpd")
}

func TestARunIsNotCompleteWhileAnotherStillReadsWhatItSaw(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.publicSlowFiles("busy.wpd")
	r.begin()
	before := r.sourceState().Content.Complete

	r.reads.shut()
	r.slowFile("busy.wpd", "second draft", 0, 0, 0o644)
	r.daemon().hook(`{"ids": ["busy.wpd"]}`)
	r.awaitHeld(&r.reads, 1)
	// Only the end of the full run's listing can show that this file is gone.
	r.must(os.Remove(r.path("tree/open.txt")))
	r.daemon().askForFullSync()
	r.awaitFinds(r.bob, "busy.wpd")
	time.Sleep(500 * time.Millisecond) // A run that did not wait would have ended by now.
	if !r.sourceState().Content.Complete.Equal(before) {
		t.Error("the run counts as complete, though a change that it saw is not written")
	}

	r.reads.open()
	r.awaitSettled()
	r.wantFindsAt("/_search?q=draft", r.bob, "busy.wpd")
	if !r.sourceState().Content.Complete.After(before) {
		t.Error("the run never became complete")
	}
}

func TestARevocationDoesNotWaitForExtraction(t *testing.T) {
	reports := numbered("pub/reports/slow", 0, 20)
	for i := range reports {
		reports[i] += ".wpd"
	}
	const note = "pub/reports/note.txt"
	closing := func(name string) func(*rig) {
		return func(r *rig) { r.protect(name, 0, 0o700) }
	}
	for name, c := range map[string]struct {
		// arrivals is how many slow files are copied in, and hang, before the change.
		arrivals int
		change   func(*rig)
		left     []string
	}{
		"a text file closes":                  {0, closing(note), append([]string{"open.txt"}, reports...)},
		"a slow file closes":                  {0, closing(reports[0]), append([]string{"open.txt", note}, reports[1:]...)},
		"a folder closes":                     {0, closing("pub/reports"), []string{"open.txt"}},
		"a folder moves into a closed one":    {0, func(r *rig) { r.move("pub/reports", "hr/reports") }, []string{"open.txt"}},
		"a text file closes beside six reads": {6, closing("open.txt"), append([]string{note}, reports...)},
		"the root closes beside three reads":  {3, closing(""), nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.publicSlowFiles(reports...)
			r.file(note, 0, 0o644)
			r.beginWatching()

			r.reads.shut()
			for i, arrival := range numbered("hr/arrival", 0, c.arrivals) {
				r.publicSlowFiles(arrival + ".wpd")
				// Each of the first four thus hangs in a run of its own.
				r.awaitHeld(&r.reads, min(i+1, 4))
			}
			c.change(r)
			r.awaitFinds(r.bob, c.left...)

			r.reads.open()
			r.awaitSettled()
			r.wantFinds(r.bob, c.left...)
			r.wantIndexed("body:words", len(reports)+3+c.arrivals)
		})
	}
}

func TestOldTextNeverMeetsNewReaders(t *testing.T) {
	t.Parallel()
	const uidBob = 1002
	r := newRig(t)
	for _, name := range []string{"opened.wpd", "handed.wpd", "hr/deep/inside.wpd"} {
		r.slowFile(name, "secret", 0, gidHR, 0o640)
	}
	r.beginWatching()
	stopSearching := r.keepSearching(r.bob, "?q=secret", func(found []string) bool { return len(found) == 0 })

	r.reads.shut()
	r.slowFile("opened.wpd", "harmless", 0, 0, 0o644)
	r.slowFile("hr/deep/inside.wpd", "harmless", 0, 0, 0o644)
	r.protect("hr", gidStaff, 0o750)
	r.slowFile("handed.wpd", "harmless", uidBob, 0, 0o600)
	r.awaitHeld(&r.reads, 3)
	// Ada may read two of the old texts and of the new ones, so she keeps those.
	r.awaitFindsWord(r.ada, "secret", "hr/deep/inside.wpd", "opened.wpd")
	r.wantIndexed("body:secret", 3)
	r.wantFindsAt("/_search?q=secret", r.bob)

	r.reads.open()
	r.awaitFindsWord(r.bob, "harmless", "handed.wpd", "hr/deep/inside.wpd", "opened.wpd")
	r.awaitSettled()
	stopSearching()
	r.wantIndexed("body:secret", 0)
}

// hangingProgram serves the site's two record files. Asked for an id that starts with "stuck", it
// leaves a file to say so, and hangs until there is one called "released".
const hangingProgram = `read -r request
records=docs.jsonl
case "$request" in
*identities*) records=people.jsonl ;;
*stuck*)
  touch "hung.$$"
  until [ -e released ]; do sleep 0.2; done ;;
esac
echo '{"protocol": 1}'
sed 's/.*/{"record": &}/' "$records"
echo '{"end": true}'
`

func TestAHungProgramKeepsNoOtherRunFromStarting(t *testing.T) {
	for name, c := range map[string]struct {
		hung    int
		options string
		ask     func(*daemon)
	}{
		"a webhook without ids": {hung: 1, ask: func(d *daemon) { d.hook(`{}`) }},
		"a request":             {hung: 1, ask: (*daemon).askForFullSync},
		"a schedule":            {hung: 1, options: `, schedule: {full: "@every 1s"}`, ask: func(*daemon) {}},
		"a webhook with an id":  {hung: 4, ask: func(d *daemon) { d.hook(`{"ids": ["closing"]}`) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t).records(doc("kept", "x")+doc("closing", "x"), person("ann", "x"))
			s.write("program.sh", hangingProgram)
			s.configure("sources:\n  NAME: {type: exec, command: [sh, program.sh], webhook_secret: " + hookSecret + c.options + "}\n")
			s.sync(0)
			ann := s.issue("ann")
			d := s.daemon()
			for i, id := range numbered("stuck", 0, c.hung) {
				d.hook(`{"ids": ["` + id + `"]}`)
				s.eventually("the program hangs on "+id, func() bool {
					hung, _ := filepath.Glob(s.path("hung.*"))
					return len(hung) > i
				})
			}

			s.write("docs.jsonl", doc("kept", "x")+doc("closing", "board"))
			c.ask(d)
			s.awaitFinds(ann, "kept")

			s.write("released", "")
			s.awaitSettled()
			s.wantFinds(ann, "kept")
		})
	}
}

func TestACommandGetsTheLeaseBesideABusyFile(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.publicSlowFiles("busy.wpd")
	r.beginWatching()
	// Reads outlast the pauses between writes, so serve always has a run under way.
	linger := func() { time.Sleep(300 * time.Millisecond) }
	r.afterRead.Store(&linger)
	stopWriting := r.keepDoing(20*time.Millisecond, func() { r.appendTo(r.path("tree/busy.wpd")) })
	r.eventually("serve has the lease", func() bool { return r.status().Content.Running != "" })

	command := r.start("sync", "--content", "--force")
	r.eventually("the command ends", func() bool {
		select {
		case <-command.done:
			return true
		default:
			return false
		}
	})
	if command.status() != 0 {
		t.Fatalf("exit status %d: %s", command.status(), command.stderr.String())
	}

	r.protect("open.txt", 0, 0o600)
	r.awaitFinds(r.bob, "busy.wpd")
	stopWriting()
	r.awaitSettled()
}

func TestARunWithMoreChangesThanItHasRoomForCountsEachOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	proxy := s.proxied()
	grown := numbered("grown", 0, 20)
	added := numbered("added", 0, 10)
	same := numbered("same", 0, 5)
	s.records(lines(doc, slices.Concat(grown, same, []string{"closed", "dropped"}), "x"), person("ann", "x"))
	s.sync(0)
	ann := s.issue("ann")

	// Together these are 18 MB, of which a pass holds 12.
	const bodyBytes = 600_000
	large := func(id string, tokens ...string) string {
		return strings.Replace(doc(id, tokens...), "text of", "revised"+strings.Repeat(" ", bodyBytes), 1)
	}
	s.write("docs.jsonl", lines(large, slices.Concat(grown, added), "x")+lines(doc, same, "x")+doc("closed", "board"))
	var largeWrites valve
	largeWrites.shut()
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, body []byte, _ forward) bool {
		if len(body) > bodyBytes {
			largeWrites.pass(r.Context())
		}
		return false
	})
	command := s.start("sync", "--content", "--json")
	// The listing has ended while no text could be written, so it must have run out of room.
	s.awaitFinds(ann, slices.Concat(grown, same)...)
	largeWrites.open()
	if command.status() != 0 {
		t.Fatalf("exit status %d: %s", command.status(), command.stderr.String())
	}

	result := decode[struct{ Runs []run.Result }](t, command.stdout.String()).Runs[0]
	s.wantRun(result, "ok created=10 updated=21 deleted=1 unchanged=5")
	if result.Seen != 36 {
		t.Errorf("the run saw %d documents, want 36", result.Seen)
	}
	s.wantFindsAt("/_search?q=revised", ann, slices.Concat(grown, added)...)
}
