package connectortest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// A DirectoryHarness is a directory and the means to change the system behind it. Its functions
// fail the test themselves. Accounts and groups that the suite did not make are left alone.
type DirectoryHarness struct {
	Directory connectors.Directory
	// AddUser makes an enabled account, which the directory reports with this Login.
	AddUser func(login string)
	// DeleteUser removes an account. Groups may go on naming it.
	DeleteUser func(login string)
	// SetGroup makes a group or replaces its members, of which there is at least one. It returns a
	// principal that exactly the members hold.
	SetGroup func(name string, logins []string) identity.Principal

	// The rest may be nil where the system has no such thing.

	// Nest adds the group child to the members of the group parent.
	Nest func(parent, child string)
	// Disable makes an account disabled or expired.
	Disable func(login string)
	// Rename changes the login of an account that is in no group.
	Rename func(login, newLogin string)
	// Break makes the system unreachable or unreadable. It is the last call to the harness.
	Break func()
}

// Directory checks a directory against the contract, with each optional interface that it has. It
// calls setup once, and its steps build on each other, so that one real server is enough.
func Directory(t *testing.T, setup func(*testing.T) DirectoryHarness) {
	t.Helper()
	s := &directorySuite{DirectoryHarness: setup(t)}
	if closer, ok := s.Directory.(io.Closer); ok {
		t.Cleanup(func() { must(t, "Close", closer.Close()) })
	}
	s.watch = startWatch(t, s.Directory, func(h connectors.Hint) bool { return h.People })
	steps := []step{
		{"accounts", true, s.addAccounts, s.checkAccounts},
		{"groups", true, s.addGroups, s.expect(map[string][]string{"red": {ann, ben}, "blue": {cat}})},
		{"changed membership", true, func() { s.SetGroup("red", []string{ann, dan}) }, s.expect(map[string][]string{"red": {ann, dan}})},
		{"concurrent readings", true, nil, s.checkConcurrent},
		{"cancellation", true, nil, s.checkCancelled},
		{"nested groups", s.Nest != nil, func() { s.Nest("red", "blue") }, s.expect(map[string][]string{"red": {ann, cat, dan}, "blue": {cat}})},
		{"a cycle of groups", s.Nest != nil, func() { s.Nest("blue", "red") }, s.expect(map[string][]string{"red": {ann, cat, dan}, "blue": {ann, cat, dan}})},
		{"a deleted account", true, func() { s.DeleteUser(dan) }, s.checkDeleted},
		{"a disabled account", s.Disable != nil, func() { s.Disable(ben) }, s.checkDisabled},
		{"a renamed account", s.Rename != nil, func() { s.Rename(eve, eve+"2") }, s.checkRenamed},
	}
	for i := range steps {
		if steps[i].change != nil {
			steps[i].check = s.withOptional(steps[i].check)
		}
	}
	runSteps(t, append(steps, step{"a broken system", s.Break != nil, s.Break, s.checkBroken}))
}

// withOptional adds the optional interfaces to the check that follows a change.
func (s *directorySuite) withOptional(check func(*testing.T)) func(*testing.T) {
	return func(t *testing.T) {
		if s.watch != nil {
			s.watch.expect(t, "a change of people", func(h connectors.Hint) bool { return h.People || len(h.Users) > 0 })
		}
		check(t)
		if fetcher, ok := s.Directory.(connectors.PeopleFetcher); ok {
			s.checkFetchedPeople(t, fetcher)
		}
	}
}

// The logins of the suite's accounts. One is a prefix of another, to catch loose matching.
const ann, ben, cat, dan, eve = "ann", "annben", "cat", "dan", "eve"

var logins = []string{ann, ben, cat, dan, eve}

type directorySuite struct {
	DirectoryHarness
	groups    map[string]identity.Principal
	stableIDs map[string]string
	watch     *watch
}

// An account is a person and the principals that they hold.
type account struct {
	identity.Person
	holds []identity.Principal
}

// accounts reads the directory, and returns its people by login.
func (s *directorySuite) accounts(ctx context.Context) (map[string]account, error) {
	listing, err := s.Directory.Identities(ctx)
	if err != nil {
		return nil, fmt.Errorf("read identities: %w", err)
	}
	return accountsOf(listing)
}

func accountsOf(listing identity.Listing) (map[string]account, error) {
	if err := validListing(listing); err != nil {
		return nil, err
	}
	roster := identity.NewRoster(listing, identity.RosterOptions{})
	accounts := map[string]account{}
	for i, p := range roster.People {
		accounts[p.Login] = account{p, roster.Holds(i)}
	}
	return accounts, nil
}

func validListing(l identity.Listing) error {
	var faults []error
	if l.GroupsMissing {
		faults = append(faults, errors.New("a reading without an error says that groups are missing"))
	}
	seen := map[string]bool{"": true}
	var principals []identity.Principal
	for _, u := range l.Users {
		if seen[u.StableID] || !utf8.ValidString(u.StableID) {
			faults = append(faults, fmt.Errorf("the StableID %q of %q is empty, repeated or not UTF-8", u.StableID, u.Login))
		}
		seen[u.StableID] = true
		principals = append(principals, u.Principals...)
	}
	for _, g := range l.Groups {
		principals = slices.Concat(principals, g.Principals, g.Members)
	}
	for _, p := range principals {
		faults = append(faults, p.Validate())
	}
	return errors.Join(faults...)
}

func (s *directorySuite) read(t *testing.T) map[string]account {
	t.Helper()
	accounts, err := s.accounts(t.Context())
	must(t, "Identities", err)
	return accounts
}

func (s *directorySuite) addAccounts() {
	for _, login := range logins {
		s.AddUser(login)
	}
}

func (s *directorySuite) checkAccounts(t *testing.T) {
	must(t, "Check", s.Directory.Check(t.Context()))
	accounts := s.read(t)
	s.stableIDs = map[string]string{}
	for _, login := range logins {
		a := accounts[login]
		if a.UserID == "" || !a.Active(time.Now()) {
			t.Errorf("%s is missing, inactive or without a user id: %+v", login, a.Person)
		}
		s.stableIDs[login] = a.StableID
	}
}

func (s *directorySuite) addGroups() {
	s.groups = map[string]identity.Principal{
		"red":  s.SetGroup("red", []string{ann, ben}),
		"blue": s.SetGroup("blue", []string{cat}),
	}
}

// expect checks who holds each group's principal, and that nobody has become a new person.
func (s *directorySuite) expect(members map[string][]string) func(*testing.T) {
	return func(t *testing.T) {
		accounts := s.read(t)
		for group, want := range members {
			var got []string
			for login, a := range accounts {
				if slices.Contains(a.holds, s.groups[group]) {
					got = append(got, login)
				}
			}
			slices.Sort(got)
			if !slices.Equal(got, want) {
				t.Errorf("%s (%s) is held by %q, want %q", group, s.groups[group], got, want)
			}
		}
		for login, want := range s.stableIDs {
			if got := accounts[login].StableID; got != want {
				t.Errorf("the StableID of %s changed from %q to %q", login, want, got)
			}
		}
	}
}

func (s *directorySuite) checkConcurrent(t *testing.T) {
	want := s.read(t)
	var readers sync.WaitGroup
	for range concurrency {
		readers.Go(func() {
			got, err := s.accounts(t.Context())
			if err != nil || len(got) != len(want) || !slices.Equal(got[ann].holds, want[ann].holds) {
				t.Errorf("a concurrent reading has %d accounts, and %s holds %q (error %v); want %d and %q",
					len(got), ann, got[ann].holds, err, len(want), want[ann].holds)
			}
		})
	}
	readers.Wait()
}

func (s *directorySuite) checkCancelled(t *testing.T) {
	if _, err := s.Directory.Identities(cancelled(t)); !errors.Is(err, context.Canceled) {
		t.Errorf("Identities with a cancelled context returned %v", err)
	}
	s.read(t)
}

func (s *directorySuite) checkDeleted(t *testing.T) {
	accounts := s.read(t)
	if _, ok := accounts[dan]; ok {
		t.Errorf("%s is still listed", dan)
	}
	if !slices.Contains(accounts[ann].holds, s.groups["red"]) {
		t.Errorf("%s lost a group when another member was deleted", ann)
	}
}

func (s *directorySuite) checkDisabled(t *testing.T) {
	accounts := s.read(t)
	if a, ok := accounts[ben]; !ok || a.Active(time.Now()) {
		t.Errorf("%s must be listed, and inactive; got %+v", ben, a.Person)
	}
	if !accounts[ann].Active(time.Now()) {
		t.Errorf("%s became inactive too", ann)
	}
}

func (s *directorySuite) checkRenamed(t *testing.T) {
	got := s.read(t)[eve+"2"].StableID
	want := s.stableIDs[eve]
	if got != want {
		t.Errorf("after a rename the StableID is %q, want %q", got, want)
	}
}

func (s *directorySuite) checkBroken(t *testing.T) {
	if _, err := s.Directory.Identities(t.Context()); err == nil {
		t.Error("Identities returned no error, so every account that it missed would be deleted")
	}
	if s.Directory.Check(t.Context()) == nil {
		t.Error("Check found nothing wrong")
	}
}
