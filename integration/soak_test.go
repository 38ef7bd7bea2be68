//go:build integration

package integration

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/testbed"
)

// A soak is a world whose root has a random tree, two large folders and some busy files.
//
// The random tree is too small a part, and the other files are never open to everyone, so that no
// change is one that the guards are meant to hold.
type soak struct {
	*world
	random *testbed.Tree
	// large and busy are paths.
	large, busy []string
	renames     int
	blocked     map[string]bool
}

func newSoak(t *testing.T, seed uint64) *soak {
	w := newSite(t).world(seed, 0)
	var uids []uint32
	for _, a := range w.accounts {
		uids = append(uids, a.UID)
	}
	k := &soak{world: w, random: testbed.NewTree(t, seed, uids, w.gids, 60), blocked: map[string]bool{}}
	inside := filepath.Join(w.tree.Root, "random")
	k.must(os.Rename(k.random.Root, inside))
	k.random.Root = inside

	for _, folder := range []string{"large-a", "large-b"} {
		k.large = append(k.large, filepath.Join(w.tree.Root, folder))
		k.addFiles(folder, 150)
	}
	k.busy = k.addFiles("busy", 2)
	k.options("watch: true", "watch: true")
	office{site: w.site}.configureAccount(testbed.LDAPSync)
	return k
}

func (k *soak) addFiles(folder string, count int) (paths []string) {
	k.must(os.Mkdir(filepath.Join(k.tree.Root, folder), 0o755))
	for _, name := range numbered("f", 0, count) {
		path := filepath.Join(k.tree.Root, folder, name+".txt")
		k.must(os.WriteFile(path, []byte(testbed.TreeWord), 0o600))
		k.regroup(path, 0o640)
		paths = append(paths, path)
	}
	return paths
}

// regroup gives a file or folder to a random group, with one of the modes.
func (k *soak) regroup(path string, modes ...os.FileMode) string {
	gid := pickOne(k.rand, k.gids)
	mode := pickOne(k.rand, modes)
	k.must(os.Chown(path, 0, int(gid)))
	k.must(os.Chmod(path, mode))
	return fmt.Sprintf("chgrp %d and chmod %o %s", gid, mode, path)
}

func (k *soak) renameLarge() string {
	i := k.rand.IntN(len(k.large))
	k.renames++
	from := k.large[i]
	k.large[i] = filepath.Join(k.tree.Root, fmt.Sprint("large-", k.renames))
	k.must(os.Rename(from, k.large[i]))
	return fmt.Sprintf("mv %s %s", from, k.large[i])
}

// toggleBlock lifts a block three times as readily as it sets one.
func (k *soak) toggleBlock() string {
	index := pickOne(k.rand, []string{"search-NAME", ".search-acl-filter-NAME"})
	k.blocked[index] = !k.blocked[index] && k.rand.IntN(3) == 0
	k.blockWrites(index, k.blocked[index])
	return fmt.Sprintf("block %s: %t", index, k.blocked[index])
}

// change makes one random change, and describes it.
func (k *soak) change() string {
	switch n := k.rand.IntN(100); {
	case n < 5:
		return k.renameLarge()
	case n < 13:
		return k.regroup(pickOne(k.rand, k.large), 0o755, 0o755, 0o750, 0o705, 0o700)
	case n < 21:
		return k.regroup(pickOne(k.rand, k.busy), 0o640, 0o640, 0o600)
	case n < 31:
		return k.toggleMembership()
	case n < 46:
		return k.toggleBlock()
	}
	return k.random.Mutate()
}

// agreesWithKernel is false while a search is refused, too.
func (k *soak) agreesWithKernel() bool {
	for i, key := range k.keys {
		status, found := k.daemon().search(key, "/search-NAME/_search")
		if status != 200 || !slices.Equal(found, k.readable(i)) {
			return false
		}
	}
	return true
}

func TestASoakEndsEqualToTheKernel(t *testing.T) {
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("ACLSYNC_SOAK_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatalf("ACLSYNC_SOAK_SEED: %v", err)
	}
	duration, err := time.ParseDuration(cmp.Or(os.Getenv("ACLSYNC_SOAK_DURATION"), "15s"))
	if err != nil {
		t.Fatalf("ACLSYNC_SOAK_DURATION: %v", err)
	}
	k := newSoak(t, seed)
	k.sync(0)
	k.issueKeys()
	k.daemon().awaitMetric(`aclsync_watch_up{name="sources.NAME"} 1`)
	k.daemon().awaitMetric(`aclsync_watch_up{name="directories.corp"} 1`)

	var changes []string
	defer func() {
		t.Logf("seed %d made %d changes", seed, len(changes))
		if t.Failed() {
			t.Logf("the last were:\n%s", strings.Join(changes[max(0, len(changes)-60):], "\n"))
		}
	}()
	stopWriting := k.keepDoing(50*time.Millisecond, func() {
		for _, path := range k.busy {
			k.appendTo(path)
		}
	})
	for end := time.Now().Add(duration); time.Now().Before(end); {
		changes = append(changes, k.change())
		time.Sleep(time.Duration(k.rand.IntN(150)) * time.Millisecond)
	}
	stopWriting()
	for index := range k.blocked {
		k.blockWrites(index, false)
	}

	// No command helps: the watches and the retries have to get there by themselves.
	k.awaitSettled()
	k.eventually("everyone finds what the kernel lets them open", k.agreesWithKernel)
	k.awaitSettled()
	allowed, denied := k.wantKernel()
	t.Logf("%d pairs of person and file are allowed, and %d denied", allowed, denied)
	k.wantIndexed("*", len(k.tree.Files()))
	if allowed == 0 || denied == 0 {
		t.Error("the final tree proves little")
	}
}
