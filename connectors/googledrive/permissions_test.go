package googledrive

import (
	"net/http"
	"reflect"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/testbed/fakegoogle"
	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

func TestWhoAGrantAdmits(t *testing.T) {
	f, deadline := newFixture(t), time.Now().Add(time.Hour)
	f.SetGroup("team@example.test", cat)
	for name, c := range map[string]struct {
		grant fakegoogle.Grant
		at    time.Time
		want  []string
	}{
		"a domain's link":      {grant: fakegoogle.Grant{Type: "domain", To: "branch.test", LinkOnly: true}},
		"anyone's link":        {grant: fakegoogle.Grant{Type: "anyone", LinkOnly: true}},
		"the published view":   {grant: fakegoogle.Grant{Type: "anyone", View: "published"}},
		"an unknown role":      {grant: fakegoogle.Grant{Type: "user", To: cat, Role: "glancer"}},
		"a namesake elsewhere": {grant: fakegoogle.Grant{Type: "user", To: "cat@elsewhere.test"}},
		"a user like a group":  {grant: fakegoogle.Grant{Type: "user", To: "team@example.test"}},
		"a domain":             {grant: fakegoogle.Grant{Type: "domain", To: "Branch.test"}, want: []string{cat}},
		"anyone":               {grant: fakegoogle.Grant{Type: "anyone"}, want: []string{bob, cat, fakegoogle.Admin}},
		"another letter case":  {grant: fakegoogle.Grant{Type: "user", To: "Cat@Branch.test"}, want: []string{cat}},
		"before its expiry":    {fakegoogle.Grant{Type: "user", To: cat, Expires: deadline}, deadline.Add(-time.Second), []string{cat}},
		"at its expiry":        {fakegoogle.Grant{Type: "user", To: cat, Expires: deadline}, deadline, nil},
	} {
		t.Run(name, func(t *testing.T) {
			f := *f
			f.t = t
			shared := f.Add(fakegoogle.Item{Parent: f.drive, Grants: []fakegoogle.Grant{c.grant}})
			owned := f.Add(fakegoogle.Item{Owner: boss, Grants: append(to(ann), c.grant)})
			f.list()
			f.wantReaders(shared, c.at, append(c.want, ann, boss)...)
			f.wantReaders(owned, c.at, append(c.want, ann, boss)...)
		})
	}
}

func TestLimitedAccessFolder(t *testing.T) {
	f := newFixture(t)
	limited := f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Parent: f.drive, Limited: true, Grants: to(bob)})
	file := f.Add(fakegoogle.Item{Parent: f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Parent: limited})})
	f.list()
	f.wantReaders(file, time.Now(), bob, boss)
	f.Edit(limited, func(i *fakegoogle.Item) { i.Limited = false })
	f.follow()
	f.wantReaders(file, time.Now(), ann, bob, boss)
}

func TestMembershipRewritesNoDocument(t *testing.T) {
	f := newFixture(t)
	file := f.Add(fakegoogle.Item{Parent: f.drive, Grants: to(cat)})
	before := f.list().Documents[f.drive+"/"+file].Policy
	f.Edit(f.drive, func(i *fakegoogle.Item) { i.Grants = append(to(bob), manager(boss)) })
	f.wantReaders(file, time.Now(), bob, cat, boss)
	if after := f.list().Documents[f.drive+"/"+file].Policy; !reflect.DeepEqual(before, after) {
		t.Errorf("the policy changed from %v to %v", before, after)
	}
}

func TestAFileIsReadOnlyThroughItsOwner(t *testing.T) {
	f := newFixture(t)
	known := f.Add(fakegoogle.Item{Owner: ann, Grants: to(bob, cat)})
	f.Add(fakegoogle.Item{Owner: "partner@elsewhere.test", Grants: to(bob), Opaque: true})
	if sink := f.list(); len(sink.Documents) != 1 || len(sink.Refusals)+len(sink.Repeated) > 0 {
		t.Errorf("documents %q, refusals %v, repeats %q", sink.IDs(), sink.Refusals, sink.Repeated)
	}
	f.wantReaders(known, time.Now(), ann, bob, cat)
}

func TestAFolderChangeReachesOtherOwners(t *testing.T) {
	f := newFixture(t)
	top := f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Owner: ann, Grants: to(cat)})
	file := f.Add(fakegoogle.Item{Owner: bob, Parent: f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Owner: ann, Parent: top})})
	f.list()
	f.wantReaders(file, time.Now(), ann, bob, cat)
	f.Edit(top, func(i *fakegoogle.Item) { i.Grants = nil })
	f.follow()
	f.wantReaders(file, time.Now(), ann, bob)
}

func TestAFolderGivenToANewUserReachesOtherOwners(t *testing.T) {
	f := newFixture(t)
	folder := f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Owner: ann, Grants: to(cat)})
	file := f.Add(fakegoogle.Item{Owner: bob, Parent: folder})
	f.list()
	const dan = "dan@example.test"
	f.AddUser(dan)
	f.Edit(folder, func(i *fakegoogle.Item) { i.Owner, i.Grants = dan, nil })
	f.follow()
	f.wantReaders(file, time.Now(), bob, dan)
}

func TestAnAddressGivenToSomeoneElseInheritsNothing(t *testing.T) {
	f := newFixture(t)
	file := f.Add(fakegoogle.Item{Owner: ann, Grants: to(bob)})
	f.list()
	f.EditUser(bob, nil)
	f.AddUser(bob)
	f.wantReaders(file, time.Now(), ann)
	// A suspended account cannot be asked for its id, which leaves only the grant's mark of deletion.
	f.EditUser(bob, func(u *fakegoogle.User) { u.Suspended = true })
	f.list()
	f.EditUser(bob, func(u *fakegoogle.User) { u.Suspended = false })
	f.wantReaders(file, time.Now(), ann)
}

func TestUserMapping(t *testing.T) {
	f := newFixture(t, func(s *settings) { s.UserMapping = map[string]string{"Ann@example.test": "a.smith@corp.test"} })
	file := f.Add(fakegoogle.Item{Parent: f.drive})
	f.list()
	f.wantReaders(file, time.Now(), "a.smith@corp.test", boss)
}

func TestWhatIsRefusedIsHiddenAndComesBack(t *testing.T) {
	f := newFixture(t)
	opaque := f.Add(fakegoogle.Item{Parent: f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Parent: f.drive, Opaque: true, Grants: to(cat)})})
	orphan := f.Add(fakegoogle.Item{SharedDrive: true, Grants: append(to(ann), manager("partner@elsewhere.test"))})
	const dan = "dan@example.test"
	myDrive := "user-" + f.AddUser(dan)
	file := f.Add(fakegoogle.Item{Owner: dan})
	f.EditUser(dan, func(u *fakegoogle.User) { u.NoDrive = true })
	sink := f.list()
	for _, scope := range []connectors.Scope{{ID: f.drive + "/" + opaque}, {ID: orphan, Tree: true}, {ID: myDrive, Tree: true}} {
		if sink.Refusals[scope] == nil {
			t.Errorf("%v is not among the refusals %v", scope, sink.Refusals)
		}
	}
	f.EditUser(dan, func(u *fakegoogle.User) { u.NoDrive = false })
	f.follow()
	f.wantReaders(file, time.Now(), dan)
}

// Only a reading without an error removes a user who has been deleted.
func TestARefusedDriveLeavesTheReadingComplete(t *testing.T) {
	f := newFixture(t)
	for status, complete := range map[int]bool{http.StatusForbidden: true, http.StatusBadGateway: false} {
		f.Intercept(fakeserver.When(fakeserver.PathEndsWith("/permissions"), fakegoogle.Refusing(status, "no")))
		listing, err := f.source.Identities(t.Context())
		if (err == nil) != complete || (len(listing.Warnings) == 1) != complete || len(listing.Groups[0].Members) > 0 {
			t.Errorf("after %d: the error %v, and %+v", status, err, listing)
		}
	}
}
