package access

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func hour(n int) time.Time { return now.Add(time.Duration(n) * time.Hour) }

func randomPolicy(r *rand.Rand, principals []identity.Principal) (p policy.Policy) {
	for range 1 + r.IntN(3) {
		var clause policy.Clause
		for range 1 + r.IntN(5) {
			entry := policy.Entry{Principal: principals[r.IntN(len(principals))], Allow: r.IntN(3) > 0}
			if r.IntN(4) == 0 {
				entry.Expires = hour(r.IntN(4) - 1)
			}
			clause.Entries = append(clause.Entries, entry)
		}
		p = append(p, clause)
	}
	return p
}

func newPass(l identity.Listing) *pass {
	return &pass{now: now, listing: l, roster: identity.NewRoster(l, identity.RosterOptions{}), tally: run.NewTally("s", store.KindAccess, zap.NewNop())}
}

// documents returns what a complete run would write, by index of Roster.People.
func (p *pass) documents(t *testing.T) (all []*store.AccessDocument) {
	t.Helper()
	err := eachPerson(p.roster, p.policies, now, func(i int, grants []grant) error {
		all = append(all, p.document(p.roster.People[i], p.roster.Holds(i), grants))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func (p *pass) compile(pol policy.Policy) []string {
	compiled := pol.Compile()
	if compiled.Token != "" && !slices.ContainsFunc(p.policies, func(s store.StoredPolicy) bool { return s.Token == compiled.Token }) {
		p.policies = append(p.policies, store.StoredPolicy{Token: compiled.Token, Policy: compiled.Policy})
	}
	return compiled.Tokens()
}

func finds(d *store.AccessDocument, tokens []string, at time.Time) bool {
	return slices.ContainsFunc(d.TokensAt(at), func(token string) bool { return slices.Contains(tokens, token) })
}

func user(name string, principals ...identity.Principal) identity.User {
	return identity.User{StableID: name, Login: name, Principals: principals}
}

func TestTokensOnBothSidesAgreeWithThePolicy(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	principals := []identity.Principal{"a", "b", "c", "d", "e", identity.Everyone}
	var listing identity.Listing
	for i := range 300 { // Every set of principals, and more people than one step of eachPerson.
		u := user(fmt.Sprint("u", i))
		for bit, principal := range principals[:5] {
			if i>>bit&1 == 1 {
				u.Principals = append(u.Principals, principal)
			}
		}
		listing.Users = append(listing.Users, u)
	}
	p := newPass(listing)
	var policies []policy.Policy
	var tokens [][]string
	for range 150 {
		policies = append(policies, randomPolicy(r, principals))
		tokens = append(tokens, p.compile(policies[len(policies)-1]))
	}
	for i, d := range p.documents(t) {
		holds := func(principal identity.Principal) bool {
			return slices.Contains(listing.Users[i].Principals, principal)
		}
		for j, pol := range policies {
			// Access ends on time by itself. What a deny's end gives waits for the next run.
			want := true
			for h := range 3 {
				if want = want && pol.Allows(holds, hour(h)); finds(d, tokens[j], hour(h)) != want {
					t.Fatalf("after %d hours, the holder of %v finds a document with %v: %t", h, listing.Users[i].Principals, pol, !want)
				}
			}
		}
	}
}

func TestADenyOnAGroupWithUnreadMembersDeniesAll(t *testing.T) {
	p := newPass(identity.Listing{Users: []identity.User{user("ann", "staff")}, Groups: []identity.Group{{Principals: []identity.Principal{"unread"}, Unread: true}}})
	unread := p.compile(policy.Policy{{Entries: []policy.Entry{policy.Deny("unread"), policy.Allow("staff")}}})
	deleted := p.compile(policy.Policy{{Entries: []policy.Entry{policy.Deny("deleted"), policy.Allow("staff")}}})
	if ann := p.documents(t)[0]; finds(ann, unread, now) || !finds(ann, deleted, now) {
		t.Errorf("ann holds %v; want %v and not %v", ann.Params().Tokens, deleted, unread)
	}
}

func TestAPersonKeepsTheFirstTokensPlainOnesFirst(t *testing.T) {
	ann := user("ann")
	for i := range maxTokens - 2 {
		ann.Principals = append(ann.Principals, identity.Principal(fmt.Sprint("g", i)))
	}
	p := newPass(identity.Listing{Users: []identity.User{ann}})
	for _, denied := range []identity.Principal{"x", "y", "z"} {
		p.compile(policy.Policy{{Entries: []policy.Entry{policy.Deny(denied), policy.Allow("g1")}}})
	}
	tokens := p.documents(t)[0].Params().Tokens
	if policies := strings.Count(strings.Join(tokens, " "), policy.TokenPrefix); len(tokens) != maxTokens || policies != 1 || p.tally.Counts().Warnings != 1 {
		t.Errorf("%d tokens, %d of them for policies, and %d warnings", len(tokens), policies, p.tally.Counts().Warnings)
	}
}

func TestAPersonIsIncompleteOnceTheCapCutsAPrincipal(t *testing.T) {
	for principals, want := range map[int]bool{maxTokens - 1: false, maxTokens: true} {
		d := newPass(identity.Listing{}).document(identity.Person{}, make([]identity.Principal, principals), nil)
		if d.Mark.Incomplete != want {
			t.Errorf("with %d principals, incomplete is %t", principals, d.Mark.Incomplete)
		}
	}
}

func TestAnIncompleteReadingTakesOnlyWhatItContradicts(t *testing.T) {
	group := func(name identity.Principal, members ...identity.Principal) identity.Group {
		return identity.Group{Principals: []identity.Principal{name}, Members: members}
	}
	users := []identity.User{user("ann", "uid:1")}
	before := newPass(identity.Listing{Users: users, Groups: []identity.Group{group("left", "uid:1"), group("unseen", "uid:1"), group("joined")}})
	barred := before.compile(policy.Policy{{Entries: []policy.Entry{policy.Deny("joined"), policy.Allow("unseen")}}})
	kept := before.compile(policy.Policy{{Entries: []policy.Entry{policy.Deny("other"), policy.Allow("unseen")}}})
	ann := before.documents(t)[0]
	if !finds(ann, barred, now) {
		t.Fatal("ann starts without the token that she is to lose")
	}

	after := newPass(identity.Listing{Users: users, Groups: []identity.Group{group("left"), group("joined", "uid:1")}, GroupsMissing: true})
	policies := map[string]policy.Policy{}
	for _, stored := range before.policies {
		policies[stored.Token] = stored.Policy
	}
	after.dropLostTokensOf(ann, 0, policies)
	if want := []string{"aclsync:everyone", kept[0], "uid:1", "unseen"}; !slices.Equal(ann.Params().Tokens, want) {
		t.Errorf("ann holds %v, want %v", ann.Params().Tokens, want)
	}
}
