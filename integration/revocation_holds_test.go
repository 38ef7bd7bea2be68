//go:build integration

package integration

import (
	"os"
	"slices"
	"testing"
	"time"
)

func TestOneFileThatOpensAgainAndAgainIsNotHeld(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.beginWatching()
	for range 27 { // A hold takes more than 25 documents.
		r.protect("open.txt", 0, 0o600)
		r.awaitFinds(r.bob)
		r.protect("open.txt", 0, 0o644)
		r.awaitFinds(r.bob, "open.txt")
	}
	r.awaitSettled()
}

func TestUndoingAMistakenClosingIsNotHeld(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	files := numbered("pub/f", 0, 40)
	r.files(files, 0, 0o644)
	r.beginWatching()
	r.protect("pub", 0, 0o700)
	r.awaitFinds(r.bob, "open.txt")
	r.awaitSettled()
	r.protect("pub", 0, 0o755)
	r.awaitFinds(r.bob, append(files, "open.txt")...)
	r.awaitSettled()
}

func TestRenamingAFolderIsNotHeld(t *testing.T) {
	for name, rename := range map[string]func(*rig){
		"the watch sees it": func(r *rig) {
			r.beginWatching()
			r.move("old", "new")
		},
		"a full run sees it": func(r *rig) {
			r.begin()
			r.move("old", "new")
			r.daemon().askForFullSync()
		},
		"two runs see it": func(r *rig) {
			r.begin()
			r.rewrites.shut()
			r.move("old", "new")
			r.daemon().askForFullSync()
			r.awaitHeld(&r.rewrites, 2)
			r.daemon().hook(`{"ids": ["old", "new"]}`)
			time.Sleep(500 * time.Millisecond) // The second run lists before the first has written anything.
			r.rewrites.open()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			others := numbered("others/f", 0, 99)
			r.files(slices.Concat(others, numbered("old/f", 0, 40)), 0, 0o644)
			rename(r)
			r.awaitFinds(r.bob, slices.Concat(others, numbered("new/f", 0, 40), []string{"open.txt"})...)
			r.awaitSettled()
			r.wantIndexed("*", 141)

			// Under a hold this would only be hidden, and its text would stay.
			r.must(os.Remove(r.path("tree/open.txt")))
			r.daemon().hook(`{"ids": ["open.txt"]}`)
			r.eventually("the deleted file has left the index", func() bool { return r.indexed("_id:open.txt") == 0 })
		})
	}
}
