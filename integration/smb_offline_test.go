//go:build integration

package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestOfflineFilesKeepTheirTextAndAreNotRecalled(t *testing.T) {
	s := newSite(t)
	domain := testbed.Samba(t)
	share := domain.Share(t)
	ann := domain.User(t, "ann")
	bob := domain.User(t, "bob")
	team := domain.Group(t, "team", testbed.GlobalGroup, ann, bob)
	only := func(reader testbed.ADObject) testbed.Descriptor {
		return testbed.Descriptor{DACL: []testbed.ACE{testbed.AllowSID(reader.SID, testbed.NTRead)}}
	}
	wantUnread := func(id string) {
		t.Helper()
		if stored := s.stored("search-NAME", id); strings.Contains(stored, "archived") {
			t.Errorf("%s was read: %s", id, stored)
		}
	}
	share.Write(t, "Moved.txt", "minutes", only(ann))
	share.Write(t, "Edited.txt", "salaries", only(team))
	share.Write(t, "Opened.txt", "secrets", only(ann))
	s.configureShare(domain, share, testbed.SambaPassword)
	s.wantRun(s.sync(0).content, "ok created=3")
	annsKey := s.issue(ann.Mail())
	bobsKey := s.issue(bob.Mail())

	share.SetACL(t, "Moved.txt", only(bob))
	share.Write(t, "Edited.txt", "archived pay", only(ann))
	share.Write(t, "Opened.txt", "archived notice", only(team))
	share.Write(t, "New.txt", "archived plan", only(bob))
	share.Set(t, "vfs objects", "offline acl_xattr")
	first := s.run(0, "sync")
	s.wantText(first.stdout.String()+first.stderr.String(), "indexed by name only until it is back online", "new readers find it only once")
	// Ann finds Edited.txt by a policy that no file has, which would be retired after two runs without it.
	for range 3 {
		s.wantRun(s.sync(0).content, "ok unchanged=4")
	}
	s.wantFinds(annsKey, "Edited.txt", "Opened.txt")
	s.wantFinds(bobsKey, "Moved.txt", "New.txt")
	s.wantText(s.stored("search-NAME", "Moved.txt"), "minutes")
	s.wantText(s.stored("search-NAME", "Edited.txt"), "salaries")
	s.wantText(s.stored("search-NAME", "Opened.txt"), "secrets")
	wantUnread("New.txt")

	share.Set(t, "vfs objects", "acl_xattr")
	s.wantRun(s.sync(0).content, "ok updated=3 unchanged=1")
	for _, id := range []string{"Edited.txt", "Opened.txt", "New.txt"} {
		text, err := os.ReadFile(filepath.Join(share.Dir, id))
		s.must(err)
		s.wantText(s.stored("search-NAME", id), string(text))
	}
	s.wantFinds(bobsKey, "Moved.txt", "New.txt", "Opened.txt")
}
