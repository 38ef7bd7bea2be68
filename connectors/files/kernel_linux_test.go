//go:build integration

package files

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

func principals(a testbed.Account) []identity.Principal {
	held := []identity.Principal{identity.UID(a.UID), identity.GID(a.GID)}
	for _, gid := range a.Groups {
		held = append(held, identity.GID(gid))
	}
	return held
}

func TestKnownVerdictsOfTheKernel(t *testing.T) {
	// The file and its folder belong to 1000:50. X is 1001, A is 51 and B is 52.
	account := func(uid uint32, groups ...uint32) testbed.Account {
		return testbed.Account{UID: uid, GID: 99, Groups: groups}
	}
	const open = "u::rwx,g::r-x,o::r-x"
	for _, c := range []struct {
		name, folder, file string
		who                testbed.Account
		reads              bool
	}{
		{"0604, group member", open, "u::rw-,g::---,o::r--", account(1001, 50), false},
		{"0604, stranger", open, "u::rw-,g::---,o::r--", account(1001), true},
		{"0044, owner", open, "u::---,g::r--,o::r--", account(1000, 50), false},
		{"0044, stranger", open, "u::---,g::r--,o::r--", account(1001), true},
		{"named user, mask r", open, "u::rw-,u:1001:r--,g::---,m::r--,o::---", account(1001), true},
		{"named user, mask w", open, "u::rw-,u:1001:r--,g::---,m::-w-,o::r--", account(1001), false},
		{"denied user", open, "u::rw-,u:1001:---,g::r--,m::r--,o::r--", account(1001, 50), false},
		{"denied user, empty mask", open, "u::rw-,u:1001:---,g::---,m::---,o::r--", account(1001), true},
		{"owning group, empty mask", open, "u::rw-,u:1001:---,g::r--,m::---,o::r--", account(1002, 50), false},
		{"in A and B", open, "u::rw-,g::---,g:51:---,g:52:r--,m::r--,o::r--", account(1001, 51, 52), true},
		{"only in A", open, "u::rw-,g::---,g:51:---,g:52:r--,m::r--,o::r--", account(1001, 51), false},
		{"owning group also named", open, "u::rw-,g::---,g:50:r--,m::r--,o::---", account(1001, 50), true},
		{"owner also named", open, "u::---,u:1000:r--,g::---,m::r--,o::---", account(1000), false},
		{"parent without x", "u::rwx,g::r--,o::r--", "u::rw-,g::r--,o::r--", account(1001), false},
		{"parent without r", "u::rwx,g::--x,o::--x", "u::rw-,g::r--,o::r--", account(1001), true},
		{"uid 0", open, "u::rw-,g::---,o::---", account(0), false},
	} {
		t.Run(c.name, func(t *testing.T) {
			testbed.RequireRoot(t)
			f := newFixture(t, "folder/file")
			for name, list := range map[string]string{"folder": c.folder, "folder/file": c.file} {
				must(t, os.Chown(f.abs(name), 1000, 50))
				testbed.SetACL(t, f.abs(name), list)
			}
			kernel := len(c.who.Readable(t, f.root, []string{"folder/file"})) == 1
			below := allows(f.list().Documents["folder/file"], principals(c.who)...)
			above := allows(fixtureAt(t, f.abs("folder")).list().Documents["file"], principals(c.who)...)
			if kernel != c.reads || below != c.reads || above != c.reads {
				t.Errorf("the kernel says %t, and we say %t, or %t with the folder as root; want %t", kernel, below, above, c.reads)
			}
		})
	}
}

// wantPassesAsInTheKernel expects an account to pass a folder's container if it can search the folder.
func wantPassesAsInTheKernel(t *testing.T, a testbed.Account, root string, folders []connectors.Container) {
	t.Helper()
	searchable := make([]bool, len(folders))
	a.Do(t, func() {
		for i, c := range folders {
			_, err := os.Stat(root + "/" + c.Scope.ID + "/.")
			searchable[i] = err == nil
		}
	})
	for i, c := range folders {
		if allows(connectors.Document{Policy: c.Policy}, principals(a)...) != searchable[i] {
			t.Fatalf("the kernel says %t for %+v in %q, and its container does not", searchable[i], a, c.Scope.ID)
		}
	}
}

func TestAFolderThatTheCrawlerIsRefusedIsClosed(t *testing.T) {
	f := newFixture(t, "open/file", "closed/inner/file", "unlistable/file", "unsearchable/file")
	f.chmod("closed", 0o700)
	f.chmod("unlistable", 0o711)
	f.chmod("unsearchable", 0o744)
	var open, closed []string
	crawler.Do(t, func() { open, closed = f.containers("open", "closed", "closed/inner", "unlistable", "unsearchable") })
	if !slices.Equal(open, []string{"open"}) || len(closed) != 4 {
		t.Errorf("open %q, closed %q", open, closed)
	}
	f.chmod(".", 0o700)
	crawler.Do(t, func() { open, closed = f.containers("", "open") })
	if len(open) > 0 || len(closed) != 2 {
		t.Errorf("with the root refused: open %q, closed %q", open, closed)
	}
}

func TestRandomTreesAgreeWithTheKernel(t *testing.T) {
	uids, gids := []uint32{0, 1001, 1002, 1003}, []uint32{0, 51, 52, 53}
	var accounts []testbed.Account
	for _, uid := range append(uids, 1009) {
		for set := range 1 << len(gids) {
			a := testbed.Account{UID: uid, GID: 99}
			for i, gid := range gids {
				if set>>i&1 == 1 {
					a.Groups = append(a.Groups, gid)
				}
			}
			accounts = append(accounts, a)
		}
	}
	defer lacksGetxattrat.Store(lacksGetxattrat.Load())
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			lacksGetxattrat.Store(seed%2 == 1)
			tree := testbed.NewTree(t, seed, uids, gids, 120)
			f := fixtureAt(t, tree.Root)
			type reading struct{ version, text string }
			previous, readable, pairs := map[string]reading{}, 0, 0
			var changes []string
			for range 6 {
				files, sink := tree.Files(), f.list()
				wantIDs(t, sink, slices.Clone(files)...)
				fetched := f.fetch(files...).Documents
				for id, listed := range sink.Documents {
					text, opened, err := f.read(listed)
					must(t, err)
					if !samePolicy(listed.Policy, opened.Policy) || !samePolicy(listed.Policy, fetched[id].Policy) {
						t.Fatalf("%s: List, Open and Fetch disagree", id)
					}
					if was := previous[id]; was.version == listed.Version && was.text != text {
						t.Fatalf("%s changed and kept its Version, after %q", id, changes)
					}
					previous[id] = reading{listed.Version, text}
				}
				folders := f.wantContainersAsListed(sink)
				for _, a := range accounts {
					wantPassesAsInTheKernel(t, a, tree.Root, folders)
					want, holds := a.Readable(t, tree.Root, files), principals(a)
					got := slices.DeleteFunc(slices.Clone(files), func(id string) bool { return !allows(sink.Documents[id], holds...) })
					if !slices.Equal(got, want) {
						t.Fatalf("%+v may read\n%q, and the kernel says\n%q, after %q", a, got, want, changes)
					}
					readable, pairs = readable+len(want), pairs+len(files)
				}
				for range 8 {
					changes = append(changes, tree.Mutate())
				}
			}
			if t.Logf("%d of %d pairs are readable", readable, pairs); readable < pairs/20 || readable > pairs*19/20 {
				t.Error("the tree is too one-sided to show anything")
			}
		})
	}
}

var crawler = testbed.Account{UID: 1500, GID: 1500, Groups: []uint32{60}}

func (f fixture) listAs(a testbed.Account, scope connectors.Scope) (sink *connectortest.Recorder, err error) {
	sink = &connectortest.Recorder{}
	a.Do(f.t, func() { err = f.Fetch(f.t.Context(), []connectors.Scope{scope}, sink) })
	return sink, err
}

func wantRefusals(t *testing.T, sink *connectortest.Recorder, scopes ...connectors.Scope) {
	t.Helper()
	missing := slices.ContainsFunc(scopes, func(s connectors.Scope) bool { return sink.Refusals[s] == nil })
	if missing || len(sink.Refusals) != len(scopes) || len(sink.Faults) > 0 {
		t.Errorf("refusals %v and faults %v, want refusals of %v", sink.Refusals, sink.Faults, scopes)
	}
}

func TestCrawlerLosesAccess(t *testing.T) {
	testbed.RequireRoot(t)
	f := newFixture(t, "open", "file", "closed/a/file", "unlistable/file", "unsearchable/file")
	// The crawler reads through a group, so losing it changes nothing on the disk.
	for name, mode := range map[string]os.FileMode{"file": 0o640, "closed": 0o750, "unlistable": 0o751, "unsearchable": 0o754} {
		must(t, os.Chown(f.abs(name), 0, 60))
		f.chmod(name, mode)
	}
	f.chmod("..", 0o711)
	before, err := f.listAs(crawler, connectors.Scope{Tree: true})
	f.clean(before, err)
	wantIDs(t, before, "open", "file", "closed/a/file", "unlistable/file", "unsearchable/file")

	demoted := testbed.Account{UID: crawler.UID, GID: crawler.GID}
	after, err := f.listAs(demoted, connectors.Scope{Tree: true})
	must(t, err)
	wantIDs(t, after, "open")
	wantRefusals(t, after, connectors.Scope{ID: "file"},
		connectors.Scope{ID: "closed", Tree: true}, connectors.Scope{ID: "unlistable", Tree: true}, connectors.Scope{ID: "unsearchable", Tree: true})
	wantMessage(t, after.Refusals[connectors.Scope{ID: "file"}], f.abs("file"), "permission denied")

	for id, listed := range before.Documents {
		demoted.Do(t, func() { _, _, err = f.read(listed) })
		if errors.Is(err, connectors.ErrRefused) != (id != "open") || id == "open" && err != nil {
			t.Errorf("opening %s: %v", id, err)
		}
		if id != "open" {
			sink, err := f.listAs(demoted, connectors.Scope{ID: id})
			must(t, err)
			wantRefusals(t, sink, connectors.Scope{ID: id})
		}
	}

	f.filter = newFilter([]string{"open", "unlistable/**"}, []string{"unlistable"})
	f.clean(f.listAs(demoted, connectors.Scope{Tree: true}))
}

func TestCrawlerLosesTheRoot(t *testing.T) {
	for _, c := range []struct {
		folder string
		mode   os.FileMode
	}{{".", 0o700}, {".", 0o711}, {".", 0o744}, {"..", 0o700}} {
		f := newFixture(t, "file")
		f.chmod(c.folder, c.mode)
		sink, err := f.listAs(crawler, connectors.Scope{Tree: true})
		wantRefusals(t, sink, connectors.Scope{Tree: true})
		wantMessage(t, err, f.root, "permission denied")
		crawler.Do(t, func() { err = f.Check(t.Context()) })
		wantMessage(t, err, f.root, "permission denied")
	}
}

func TestAccountsOfThisHost(t *testing.T) {
	s, err := (&settings{Path: "/"}).NewSource(connectors.Env{})
	must(t, err)
	l, err := s.(connectors.Directory).Identities(t.Context())
	must(t, err)
	roster := identity.NewRoster(l, identity.RosterOptions{})
	for i, p := range roster.People {
		known, err := user.Lookup(p.Login)
		must(t, err)
		groups, err := known.GroupIds()
		must(t, err)
		want := []identity.Principal{identity.KindUID.Of(known.Uid)}
		for _, gid := range groups {
			want = append(want, identity.KindGID.Of(gid))
		}
		if slices.Sort(want); !slices.Equal(roster.Holds(i), slices.Compact(want)) {
			t.Errorf("%s holds %q, and the system says %q", p.Login, roster.Holds(i), want)
		}
	}
	if !slices.ContainsFunc(l.Users, func(u identity.User) bool { return u.StableID == "0:root" && !u.Disabled }) {
		t.Errorf("root is missing among %d accounts", len(l.Users))
	}
}

func TestUnreadableShadowIsAWarning(t *testing.T) {
	f := newFixture(t)
	f.write("passwd", "ada:x:1:1:::")
	f.write("group", "g:x:1:")
	f.write("shadow", "ada:x::::::1:")
	f.chmod("shadow", 0o600)
	var l identity.Listing
	var err error
	crawler.Do(t, func() { l, err = host{f.root}.Identities(t.Context()) })
	if err != nil || len(l.Warnings) != 1 || !l.Users[0].Expires.IsZero() {
		t.Errorf("got %+v, %v", l, err)
	}
}
