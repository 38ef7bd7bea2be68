package googledrive

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakegoogle"
)

const guest = "visitor@example.test"

func TestARestrictionOverridesGrants(t *testing.T) {
	f := newFixture(t)
	f.addGuest(guest)
	open := f.Add(fakegoogle.Item{Parent: f.drive, Grants: to(bob, guest)})
	limited := f.Add(fakegoogle.Item{Parent: f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Parent: f.drive, Limited: true, Grants: to(ann, cat)})})
	f.list()
	for _, step := range []struct {
		to            fakegoogle.Restrictions
		open, limited []string
	}{
		{fakegoogle.Restrictions{MembersOnly: true}, []string{ann, boss}, []string{ann, boss}},
		{fakegoogle.Restrictions{DomainOnly: true}, []string{ann, bob, boss}, []string{ann, cat, boss}},
		{fakegoogle.Restrictions{}, []string{ann, bob, boss, guest}, []string{ann, cat, boss}},
	} {
		f.Restrict(f.drive, step.to)
		f.follow()
		f.wantReaders(open, time.Now(), step.open...)
		f.wantReaders(limited, time.Now(), step.limited...)
		if scopes := f.follow(); len(scopes) > 0 {
			t.Errorf("under %+v, with nothing changed, the scopes are %v", step.to, scopes)
		}
	}
}

func TestACursorOfTokensAloneListsOnlyRestrictedDrives(t *testing.T) {
	f := newFixture(t)
	f.Add(fakegoogle.Item{SharedDrive: true, Grants: []fakegoogle.Grant{manager(cat)}})
	f.Restrict(f.drive, fakegoogle.Restrictions{MembersOnly: true})
	f.list()
	var stored cursor
	f.must(json.Unmarshal([]byte(f.cursor), &stored))
	delete(stored, f.drive+restricted)
	text, err := json.Marshal(stored)
	f.must(err)
	f.cursor = string(text)
	if scopes := f.follow(); len(scopes) != 1 || scopes[0].ID != f.drive {
		t.Errorf("the scopes are %v", scopes)
	}
}

func TestARestrictionMadeDuringARunCoversNewContent(t *testing.T) {
	f := newFixture(t)
	file := f.Add(fakegoogle.Item{Parent: f.drive, Grants: to(bob)})
	id := f.drive + "/" + file
	f.list()
	f.Restrict(f.drive, fakegoogle.Restrictions{MembersOnly: true})
	f.Edit(file, func(i *fakegoogle.Item) { i.Text = "for members" })
	content, err := f.source.Open(t.Context(), f.index[id])
	f.must(err)
	f.must(content.Data.Close())
	f.index[id] = content.Document
	f.wantReaders(file, time.Now(), ann, boss)
}

func TestUnreadRestrictionsHideADrivesFiles(t *testing.T) {
	f := newFixture(t)
	f.Add(fakegoogle.Item{Parent: f.drive})
	for _, status := range []int{http.StatusForbidden, http.StatusBadGateway} {
		f.refuse("/drive/v3/drives/", status)
		if sink := f.list(); len(sink.Documents) > 0 || len(sink.Refusals) != 1 {
			t.Errorf("after %d: documents %q, refusals %v", status, sink.IDs(), sink.Refusals)
		}
	}
}
