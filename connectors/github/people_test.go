package github

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity"
)

func TestAnInternalRepositoryIsForMembers(t *testing.T) {
	n := newTenant(t)
	n.AddUser("member")
	n.AddUser("guest")
	outsider := n.AddUser("outsider")
	outsider.Member = false
	_, internal := n.repository("internal", "internal")
	_, private := n.repository("private", "private", outsider)
	_, public := n.repository("public", "public")
	n.configure(func(s *settings) { s.Guests = []string{"id:2"} })
	documents, roster := n.list().Documents, n.roster()
	wantIDs(t, "member", finds(roster, "member", documents), internal, public)
	wantIDs(t, "guest", finds(roster, "guest", documents), public)
	wantIDs(t, "outsider", finds(roster, "outsider", documents), private, public)
}

func TestEitherSyncClosesARepositoryThatWasMadePrivate(t *testing.T) {
	for _, visibility := range []string{"public", "internal"} {
		n := newTenant(t)
		n.AddUser("ann")
		r, id := n.repository("app", visibility, n.AddUser("ben"))
		documents, roster := n.list().Documents, n.roster()
		n.Change(func() { r.Visibility = "private" })
		wantIDs(t, "ann after the access sync", finds(n.roster(), "ann", documents))
		wantIDs(t, "ann after the content sync", finds(roster, "ann", n.list().Documents))
		wantIDs(t, "ben", finds(n.roster(), "ben", documents), id)
	}
}

func TestUserIDs(t *testing.T) {
	n := newTenant(t)
	n.AddUser("profile").Profile = "boss@acme.test"
	n.AddUser("verified").Verified = []string{"V@acme.test"}
	n.AddUser("several").Verified = []string{"a@acme.test", "b@acme.test"}
	n.AddUser("opaque").NameID = "00u1"
	n.AddUser("Mapped").NameID = "old@acme.test"
	n.AddUser("numbered")
	saml := n.AddUser("saml")
	saml.NameID, saml.Verified = "s@acme.test", []string{"list@acme.test"}
	n.configure(func(s *settings) { s.UserMapping = map[string]string{"mAPPED": "m@acme.test", "id:6": "n@acme.test"} })
	roster := n.roster()
	for i, want := range []string{"profile", "v@acme.test", "several", "opaque", "m@acme.test", "n@acme.test", "s@acme.test"} {
		if p := roster.People[i]; p.UserID != want || (p.Realm == "") != strings.Contains(want, "@") {
			t.Errorf("%s has the id %q in the realm %q, want %q", p.Login, p.UserID, p.Realm, want)
		}
	}
	if len(roster.Warnings) != 1 || !strings.HasPrefix(roster.Warnings[0], "several ") {
		t.Errorf("the warnings are %q", roster.Warnings)
	}
}

func TestGraphQLRefusals(t *testing.T) {
	n := newTenant(t)
	n.AddUser("ann").NameID = "ann@acme.test"
	for kind, want := range map[string]string{"RATE_LIMITED": "ann@acme.test", "FORBIDDEN": "ann", "INTERNAL": ""} {
		calls := 0
		n.at("/graphql", func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if calls++; calls != 2 {
				next.ServeHTTP(w, r)
				return
			}
			w.Header().Set("Retry-After", "0.001")
			fmt.Fprintf(w, `{"data": null, "errors": [{"type": %q, "message": "No"}]}`, kind)
		})
		listing, err := n.source.Identities(t.Context())
		if want == "" {
			if wantError(t, err, kind); len(listing.Users) != 1 {
				t.Errorf("a reading without addresses has the people %+v", listing.Users)
			}
		} else if must(t, err); identity.NewRoster(listing, identity.RosterOptions{}).People[0].UserID != want || (len(listing.Warnings) > 0) != (want == "ann") {
			t.Errorf("after %s: %+v", kind, listing)
		}
	}
}

func TestUnreadCollaborators(t *testing.T) {
	n := newTenant(t)
	ann := n.AddUser("ann")
	n.repository("one", "private", ann)
	_, two := n.repository("two", "private", ann)

	n.refuse("/one/collaborators", http.StatusForbidden)
	roster := n.roster()
	if wantIDs(t, "ann", finds(roster, "ann", n.list().Documents), two); !strings.Contains(fmt.Sprint(roster.Warnings), "acme/one") {
		t.Errorf("the warnings are %q", roster.Warnings)
	}

	n.refuse("/one/collaborators", http.StatusBadGateway)
	if roster = n.roster(); !roster.Unread("repository:2") || roster.Unread("repository:3") || !strings.Contains(fmt.Sprint(roster.Warnings), "acme/one") {
		t.Errorf("acme/one is not the one that is unread; the warnings are %q", roster.Warnings)
	}
}

func TestAFailingRepositoryKeepsNobodyWhoHasLeft(t *testing.T) {
	n := newTenant(t)
	left, stays := n.AddUser("left"), n.AddUser("stays")
	left.Member, stays.Member = false, false
	n.repository("broken", "private", stays)
	n.repository("app", "private")
	n.refuse("/broken/collaborators", http.StatusBadGateway)
	// Only a reading without an error removes those whom it does not show.
	roster := n.roster()
	if len(roster.People) != 1 || roster.People[0].Login != "stays" {
		t.Errorf("the people are %+v", roster.People)
	}
	wantIDs(t, "stays", finds(roster, "stays", n.list().Documents))

	n.Change(func() {
		n.AddUser("member")
		for i := range maxFaults {
			n.AddRepository(fmt.Sprint("r", i), "private")
		}
	})
	n.refuse("/collaborators", http.StatusBadGateway)
	_, err := n.source.Identities(t.Context())
	wantError(t, err, "502")
}

func TestManagedUsersAreGuestsUntilGuestsAreListed(t *testing.T) {
	n := newTenant(t)
	n.AddUser("ann_acme")
	_, id := n.repository("app", "internal", n.AddUser("ben_acme"))
	documents, roster := n.list().Documents, n.roster()
	wantIDs(t, "without a role", finds(roster, "ann_acme", documents))
	if wantIDs(t, "with a role", finds(roster, "ben_acme", documents), id); !strings.Contains(fmt.Sprint(roster.Warnings), "guests") {
		t.Errorf("the warnings are %q", roster.Warnings)
	}
	n.configure(func(s *settings) { s.Guests = []string{} })
	wantIDs(t, "with no guests", finds(n.roster(), "ann_acme", documents), id)

	resident := &source{settings: &settings{URL: "https://api.acme.ghe.com"}, api: &api{}}
	if !resident.mayBeGuest(account{Login: "ann"}) {
		t.Error("an account on GHE.com is not taken for a managed user")
	}
}

func TestAnAccountThatMayBeSuspendedFindsNothing(t *testing.T) {
	n := newTenant(t)
	_, id := n.repository("app", "internal", n.AddUser("ann"))
	n.AddUser("ben")
	n.Discreet = true
	n.configure(func(s *settings) { s.URL += "/api/v3" })
	documents, roster := n.list().Documents, n.roster()
	if wantIDs(t, "untold", finds(roster, "ann", documents)); roster.People[0].Disabled || !strings.Contains(fmt.Sprint(roster.Warnings), "assume_active") {
		t.Errorf("she is disabled, or the warnings %q lack the setting", roster.Warnings)
	}
	wantError(t, n.source.Check(t.Context()), "assume_active")

	n.configure(func(s *settings) { s.URL, s.AssumeActive = s.URL+"/api/v3", true })
	must(t, n.source.Check(t.Context()))
	wantIDs(t, "assumed active", finds(n.roster(), "ann", documents), id)
	for _, status := range []int{http.StatusNotFound, http.StatusBadGateway} {
		n.refuse("/users/ann", status)
		roster = n.roster()
		wantIDs(t, "without a profile", finds(roster, "ann", documents))
		wantIDs(t, "with one", finds(roster, "ben", documents), id)
	}
}

func TestALoginThatPassedToAnotherAccountIsNotReadable(t *testing.T) {
	n := newTenant(t)
	_, id := n.repository("app", "private")
	n.AddUser("ann").Owner = true
	for stableID, want := range map[string]bool{"2": true, "99": false} {
		verdicts, err := n.source.Readable(t.Context(), identity.User{StableID: stableID, Login: "ann"}, nil, []string{id})
		if must(t, err); verdicts[0] != want {
			t.Errorf("the verdict for account %s is %t", stableID, verdicts[0])
		}
	}
}

func TestADeprovisionedManagedUserIsDisabled(t *testing.T) {
	n := newTenant(t)
	left, lookalike := n.AddUser("ann_acme"), n.AddUser(strings.Repeat("ab", 16))
	_, id := n.repository("app", "private", left, lookalike, n.AddUser("face_acme"))
	left.Deprovision()
	documents, roster := n.list().Documents, n.roster()
	wantIDs(t, "deprovisioned", finds(roster, left.Login, documents))
	wantIDs(t, "not managed", finds(roster, lookalike.Login, documents), id)
	if wantIDs(t, "active", finds(roster, "face_acme", documents), id); !strings.Contains(fmt.Sprint(roster.Warnings), left.Login) {
		t.Errorf("the warnings are %q", roster.Warnings)
	}
}

func TestEnterpriseServerJoinsNobodyByAnAddressThatTheyAdded(t *testing.T) {
	n := newTenant(t)
	n.AddUser("ann").Verified = []string{"boss@acme.test"}
	n.configure(func(s *settings) { s.URL += "/api/v3" })
	if p := n.roster().People[0]; p.UserID != "ann" {
		t.Errorf("ann has the id %s", p.UserID)
	}
}

func TestALoginDomainJoinsThoseWhomTheMappingDoesNot(t *testing.T) {
	n := newTenant(t)
	n.AddUser("Ann")
	n.AddUser("bob")
	n.configure(func(s *settings) {
		s.URL, s.LoginDomain, s.UserMapping = s.URL+"/api/v3", "acme.test", map[string]string{"bob": "robert@acme.test"}
	})
	if people := n.roster().People; people[0].UserID != "ann@acme.test" || people[1].UserID != "robert@acme.test" {
		t.Errorf("their ids are %s and %s", people[0].UserID, people[1].UserID)
	}
}

func TestARepositoryMadePrivateWhileRolesAreReadIsClosed(t *testing.T) {
	n := newTenant(t)
	n.AddUser("ann")
	r, _ := n.repository("app", "internal")
	documents := n.list().Documents
	n.at("/collaborators", func(w http.ResponseWriter, request *http.Request, next http.Handler) {
		n.Change(func() { r.Visibility = "private" })
		next.ServeHTTP(w, request)
	})
	wantIDs(t, "ann", finds(n.roster(), "ann", documents))
}

func TestAGuestsLoginThatNoMemberHasIsReported(t *testing.T) {
	n := newTenant(t)
	n.AddUser("ann_acme")
	n.configure(func(s *settings) { s.Guests = []string{"Ann_acme", "former_acme", "id:99"} })
	if warnings := n.roster().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "former_acme") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestAHollowAnswerIsNotALackOfAddresses(t *testing.T) {
	n := newTenant(t)
	for data, want := range map[string]string{
		`null`:                   "lacks the organisation",
		`{"organization": null}`: "lacks the organisation",
		`{"organization": {"membersWithRole": {"pageInfo": {"hasNextPage": true, "endCursor": null}}}}`: "cursor",
	} {
		n.at("/graphql", func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fmt.Fprintf(w, `{"data": %s}`, data) })
		_, err := n.source.Identities(t.Context())
		wantError(t, err, want)
	}
}
