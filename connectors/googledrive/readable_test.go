package googledrive

import (
	"errors"
	"slices"
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakegoogle"
)

// readable returns the access check's verdicts for a person.
func (f *fixture) readable(email string, ids ...string) ([]bool, error) {
	listing, err := f.source.Identities(f.t.Context())
	f.must(err)
	roster := identity.NewRoster(listing, identity.RosterOptions{})
	for i, person := range roster.People {
		if person.UserID == email {
			return f.source.Readable(f.t.Context(), person.User, roster.Holds(i), ids)
		}
	}
	return nil, errors.New("no such person")
}

func TestTheAccessCheckDiscountsLinks(t *testing.T) {
	f := newFixture(t)
	f.addGuest(guest)
	link, mine := fakegoogle.Grant{Type: "domain", To: "example.test", LinkOnly: true}, "user-"+f.AddUser("dan@example.test")
	ids := []string{
		f.drive + "/" + f.Add(fakegoogle.Item{Parent: f.drive, Grants: []fakegoogle.Grant{link}}),
		mine + "/" + f.Add(fakegoogle.Item{Owner: "dan@example.test", Grants: append(to(bob), fakegoogle.Grant{Type: "anyone", LinkOnly: true})}),
		// Google's word stands where no link explains it, and where the permissions cannot be read.
		mine + "/" + f.Add(fakegoogle.Item{Owner: "dan@example.test", Grants: to(cat)}),
		mine + "/" + f.Add(fakegoogle.Item{Owner: "dan@example.test", Grants: to(bob), Opaque: true}),
	}
	const renamed = "cat.new@branch.test"
	f.EditUser(cat, func(u *fakegoogle.User) { u.Email = renamed })
	for person, want := range map[string][]bool{ann: {true, false, false, false}, bob: {false, true, false, true}, renamed: {false, false, true, false}} {
		if got, err := f.readable(person, ids...); err != nil || !slices.Equal(got, want) {
			t.Errorf("the verdicts for %s are %v, %v; want %v", person, got, err, want)
		}
	}
	if _, err := f.readable(guest, ids...); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("for a guest: %v", err)
	}
}
