//go:build integration

package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/store"
)

// wantContainerFence fails unless a folder is fenced as a container, and not for a write that failed.
func (s *site) wantContainerFence(folder string) store.Fence {
	s.t.Helper()
	fences := s.sourceState().Fences
	for _, fence := range fences {
		if fence.Scope == (store.Scope{ID: folder, Tree: true}) && fence.Cause == "" {
			return fence
		}
	}
	s.t.Fatalf("%q is not among the fences: %+v", folder, fences)
	return store.Fence{}
}

// createFirstFormatIndex makes the content index as the first release did.
func (s *site) createFirstFormatIndex() {
	s.t.Helper()
	text, err := os.ReadFile("testdata/format1/cluster.json")
	s.must(err)
	mappings := decode[pinned](s.t, string(text)).Mappings["search-format1"]
	s.engine.Must(s.t, "PUT", s.expand("/search-NAME"), strings.ReplaceAll(string(mappings), "format1", s.name))
}

func TestAFolderIsFencedBeforeAnyDocumentIsRewritten(t *testing.T) {
	// The neighbors sort just before and after the folder's files.
	outside := []string{"open.txt", "pub/big.txt", "pub/big-2/f", "pub/big0/f"}
	inside := append(numbered("pub/big/f", 0, 20), "pub/big/deep/er/f")
	closing := func(r *rig) { r.protect("pub/big", gidHR, 0o750) }
	for name, c := range map[string]struct {
		firstFormat bool
		change      func(*rig)
		keptByAda   []string
	}{
		"closed":                   {change: closing, keptByAda: inside},
		"closed in an older index": {change: closing, keptByAda: inside, firstFormat: true},
		"moved out of the source":  {change: func(r *rig) { r.move("pub/big", "../elsewhere") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.files(slices.Concat(outside, inside), 0, 0o644)
			if c.firstFormat {
				r.createFirstFormatIndex()
			}
			r.beginWatching()
			wantRight := func() {
				r.wantFinds(r.bob, outside...)
				r.wantFinds(r.ada, slices.Concat(outside, c.keptByAda, []string{"hr/pay.txt"})...)
			}

			r.rewrites.shut()
			c.change(r)
			r.awaitFinds(r.bob, outside...)
			r.wantContainerFence("pub/big")
			wantRight()
			mapping := r.engine.Must(t, "GET", r.expand("/search-NAME/_mapping"), "")
			if bytes.Contains(mapping, []byte(`"folders"`)) == c.firstFormat {
				t.Errorf("only a new index should list each document's folders: %s", mapping)
			}

			r.rewrites.open()
			r.awaitSettled()
			wantRight()
		})
	}
}

func TestThoseWhoKeepAFolderFindEveryFileThroughout(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	// Staff may read the files and, after the change, only hr may enter. That is a new policy, which has to be granted.
	files := numbered("big/f", 0, 300)
	r.files(files, gidStaff, 0o640)
	r.beginWatching()
	all := slices.Concat(files, []string{"hr/pay.txt", "open.txt"})
	stopAda := r.keepSearching(r.ada, "", func(found []string) bool { return slices.Equal(found, all) })

	r.grants.shut()
	r.protect("big", gidHR, 0o750)
	r.awaitFinds(r.bob, "open.txt")
	stopBob := r.keepSearching(r.bob, "", func(found []string) bool { return len(found) == 1 })
	r.awaitHeld(&r.grants, 1)
	time.Sleep(500 * time.Millisecond) // Rewrites that did not wait for the grant would show by now.

	r.grants.open()
	r.awaitSettled()
	stopAda()
	stopBob()
	r.wantFinds(r.ada, all...)
	r.wantFinds(r.bob, "open.txt")
	r.wantIndexed(fmt.Sprintf(`%s:"gid:%d"`, store.TokenField, gidStaff), 0)
}

func TestAFenceSurvivesAKill(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	files := numbered("big/f", 0, 20)
	r.files(files, 0, 0o644)
	r.beginWatching()
	r.rewrites.shut()
	r.protect("big", gidHR, 0o750)
	r.awaitFinds(r.bob, "open.txt")
	r.daemon().kill()

	r.wantContainerFence("big")
	r.gateway = r.serve()
	r.wantFinds(r.bob, "open.txt")
	r.wantFinds(r.ada, append(files, "open.txt", "hr/pay.txt")...)

	stopSearching := r.keepSearching(r.bob, "", func(found []string) bool { return len(found) == 1 })
	r.dropLeases()
	r.rewrites.open()
	r.awaitSettled()
	stopSearching()
	r.wantFinds(r.bob, "open.txt")
}

func TestANewFolderUnderAnOldNameBringsNothingBack(t *testing.T) {
	for name, seenApart := range map[string]bool{"seen apart": true, "seen together": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.files(numbered("team/f", 0, 20), 0, 0o644)
			r.begin()

			r.rewrites.shut()
			r.move("team", "hr/team")
			if seenApart {
				r.daemon().hook(`{"ids": ["team"]}`)
				r.awaitFinds(r.bob, "open.txt")
				r.awaitHeld(&r.rewrites, 1)
			}
			held := int(r.rewrites.held.Load())
			r.file("team/new.txt", 0, 0o644)
			r.daemon().hook(`{"ids": ["team"]}`)
			r.awaitHeld(&r.rewrites, held+1)
			if !seenApart {
				r.awaitFinds(r.bob, "open.txt")
			}
			isOld := func(id string) bool { return strings.HasPrefix(id, "team/f") }
			stopSearching := r.keepSearching(r.bob, "", func(found []string) bool { return !slices.ContainsFunc(found, isOld) })
			time.Sleep(500 * time.Millisecond) // A fence that the new folder had lifted would be gone by now.

			r.rewrites.open()
			r.awaitSettled()
			stopSearching()
			r.wantFinds(r.bob, "open.txt", "team/new.txt")
		})
	}
}

func TestMoreClosingsThanFencesRefuseTheSourceUntilTheyAreWritten(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	folders := numbered("d", 0, store.MaxFences+10)
	var files []string
	for _, folder := range folders {
		files = append(files, folder+"/f")
	}
	r.files(files, 0, 0o644)
	r.begin()

	r.rewrites.shut()
	for _, folder := range folders {
		r.protect(folder, gidHR, 0o750)
	}
	r.daemon().askForFullSync()
	r.awaitRefused(r.bob, 503)
	r.wantText(r.wantRefused(r.ada, 503), fmt.Sprintf("%d fences", store.MaxFences))

	r.rewrites.open()
	r.awaitSettled()
	r.awaitFinds(r.bob, "open.txt")
	r.wantFinds(r.ada, append(files, "open.txt", "hr/pay.txt")...)
}

func TestNarrowerReadersAreFenced(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.begin()
	r.wantFinds(r.bob, "open.txt")
	stopSearching := r.keepSearching(r.ada, "", func(found []string) bool { return len(found) == 2 })

	r.rewrites.shut()
	r.options(fmt.Sprintf(`readers: ["gid:%d"]`, gidHR), "")
	r.must(r.daemon().Process.Signal(syscall.SIGHUP))
	r.daemon().awaitLog("configuration reloaded")
	r.daemon().askForFullSync()
	r.awaitFinds(r.bob)
	r.wantContainerFence("")

	r.rewrites.open()
	r.awaitSettled()
	stopSearching()
	r.wantFinds(r.bob)
}

func TestAFullRunWithNothingChangedRaisesNoFence(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.files(numbered("hr/staff/f", 0, 60), gidStaff, 0o640)
	r.file("shut/f", 0, 0o644)
	r.protect("shut", 0, 0o700)
	r.options(fmt.Sprintf(`readers: ["gid:%d"]`, gidStaff), "")
	r.sync(0)
	before := r.sourceState()
	writes := r.writes()

	var stateWrites atomic.Int32
	r.proxy.Intercept(func(_ http.ResponseWriter, req *http.Request, body []byte, _ forward) bool {
		if req.Method == http.MethodGet || !strings.HasSuffix(req.URL.Path, "/"+store.StateID(r.name)) {
			return false
		}
		stateWrites.Add(1)
		var state store.SourceState
		err := json.Unmarshal(body, &state)
		state.Content.Complete = before.Content.Complete
		if err != nil || !reflect.DeepEqual(state, before) {
			t.Errorf("the run changes more than its time of completion: %s, from %+v", body, before)
		}
		return false
	})
	r.wantRun(r.sync(0, "--content").content, "ok unchanged=63")
	if stateWrites.Load() != 1 {
		t.Errorf("the state was written %d times, want once", stateWrites.Load())
	}
	if r.writes() != writes {
		t.Error("documents were written")
	}
}
