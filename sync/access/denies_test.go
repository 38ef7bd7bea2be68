package access

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

// A party is a person or group of a made-up company. The test knows who belongs to it without
// comparing any names.
type party struct {
	kind    identity.Kind
	names   []string
	members map[int]bool
}

// A company is a random listing, and the truth about it.
type company struct {
	random  *rand.Rand
	listing identity.Listing
	parties []party
}

// spell returns one of the many ways to write a name, often the plain one.
func (c *company) spell(kind identity.Kind, name string) identity.Principal {
	prefix := string(kind) + ":"
	if strings.Contains(name, "@") {
		prefix = "email:"
	}
	for _, change := range []func(string) string{
		func(s string) string { return prefix + s },
		strings.ToUpper,
		norm.NFD.String,
		func(s string) string { return strings.ReplaceAll(s, "t", "ｔ") },
		func(s string) string { return strings.ReplaceAll(s, "r", "r\u00ad") },
		func(s string) string { return strings.ReplaceAll(s, ",", ", ") },
		func(s string) string { return " " + s },
		func(s string) string { return s + "\u00a0" },
		func(s string) string { return "\ufeff" + s + "\u200b" },
	} {
		if c.random.IntN(6) == 0 {
			name = change(name)
		}
	}
	return identity.Principal(name)
}

func newCompany(random *rand.Rand) *company {
	const people, groups = 6, 4
	c := &company{random: random}
	for i := range people {
		var names []string
		for _, form := range []string{"rené%d", "rené%d@corp.test", "r%d@old.test", "ren%d", "upn%d@corp.test", `corp\rené%d`, "uid=rené%d,dc=corp"} {
			names = append(names, fmt.Sprintf(form, i))
		}
		c.parties = append(c.parties, party{identity.KindUser, names, map[int]bool{i: true}})
		c.listing.Users = append(c.listing.Users, identity.User{
			StableID: fmt.Sprint(i), Login: names[0], Email: names[1],
			OtherEmails: names[2:3], OtherLogins: names[3:4], Aliases: names[4:5], OtherNames: names[5:],
		})
	}
	for i := range groups {
		names := []string{fmt.Sprint("intérim", i), fmt.Sprint(`corp\temps`, i), fmt.Sprintf("cn=intérim%d,dc=corp", i)}
		group := identity.Group{Name: names[0], OtherNames: names[1:], Principals: []identity.Principal{identity.Principal(names[0])}}
		members := map[int]bool{}
		for person := range people {
			if random.IntN(3) == 0 {
				members[person] = true
				u := &c.listing.Users[person]
				token := c.spell(identity.KindGroup, fmt.Sprint("staff", i))
				u.Principals = append(u.Principals, token)
			}
		}
		// The token is a party of its own, and the group takes in its holders.
		token := party{identity.KindGroup, []string{fmt.Sprint("staff", i)}, members}
		c.parties = append(c.parties, token)
		whole := party{identity.KindGroup, names, map[int]bool{}}
		for _, inner := range []party{token, c.parties[people+random.IntN(len(c.parties)-people)]} {
			group.Members = append(group.Members, c.spell(identity.KindGroup, inner.names[0]))
			for person := range inner.members {
				whole.members[person] = true
			}
		}
		c.parties = append(c.parties, whole)
		c.listing.Groups = append(c.listing.Groups, group)
	}
	return c
}

// policy returns a random policy, and the party that each of its denies means.
func (c *company) policy() (policy.Policy, map[identity.Principal]party) {
	meant := map[identity.Principal]party{}
	p := make(policy.Policy, 1+c.random.IntN(2))
	for i := range p {
		for range 1 + c.random.IntN(4) {
			who := c.parties[c.random.IntN(len(c.parties))]
			name := c.spell(who.kind, who.names[c.random.IntN(len(who.names))])
			meant[name] = who
			p[i].Entries = append(p[i].Entries, policy.Entry{Principal: name, Allow: c.random.IntN(2) == 0})
			if c.random.IntN(4) == 0 {
				p[i].Entries = append(p[i].Entries, policy.Deny(name))
			}
		}
		if c.random.IntN(3) > 0 {
			p[i].Entries = append(p[i].Entries, policy.Allow(identity.Everyone))
		}
	}
	return p, meant
}

// firstNamesOnly returns the listing from which allows are judged.
func (c *company) firstNamesOnly() (l identity.Listing) {
	for _, u := range c.listing.Users {
		l.Users = append(l.Users, identity.User{StableID: u.StableID, Login: u.Login, Email: u.Email, Principals: u.Principals})
	}
	for _, g := range c.listing.Groups {
		l.Groups = append(l.Groups, identity.Group{Name: g.Name, Principals: g.Principals, Members: g.Members})
	}
	return l
}

// isMeantToPass is the rule: an allow needs its exact principal, and a deny reaches whom it means.
func isMeantToPass(p policy.Policy, meant map[identity.Principal]party, person int, held []identity.Principal) bool {
	for _, clause := range p {
		i := slices.IndexFunc(clause.Entries, func(e policy.Entry) bool {
			if e.Allow {
				return e.Principal == identity.Everyone || slices.Contains(held, e.Principal)
			}
			return meant[e.Principal].members[person]
		})
		if i < 0 || !clause.Entries[i].Allow {
			return false
		}
	}
	return true
}

func TestNoRespellingGetsPastADenyOrWidensAnAllow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var admitted, stoppedByName int
	for round := range 1500 {
		c := newCompany(random)
		options := identity.RosterOptions{ByName: round%2 == 0}
		strict := identity.NewRoster(c.firstNamesOnly(), options)
		p := newPass(c.listing)
		p.roster = identity.NewRoster(c.listing, options)
		pol, meant := c.policy()
		compiled := pol.Compile()
		tokens := p.compile(pol)
		fenced := store.SourceState{
			Fences: []store.Fence{{Policy: compiled.Policy}},
			Access: store.SideState{PrincipalsKnown: true, DeniesByName: true},
		}
		for i, d := range p.documents(t) {
			held := strict.Holds(i)
			if !slices.Equal(p.roster.Holds(i), held) {
				t.Fatalf("round %d: further names changed what %d holds from %q to %q", round, i, held, p.roster.Holds(i))
			}
			want := isMeantToPass(pol, meant, i, held)
			passesAsSpelt := pol.Allows(func(p identity.Principal) bool { return slices.Contains(held, p) }, now)

			// An incomplete reading meets a document that has the policy's token, rightly or not.
			revised := p.document(p.roster.People[i], held, []grant{{Token: compiled.Token}})
			p.dropLostTokensOf(revised, i, map[string]policy.Policy{compiled.Token: compiled.Policy})
			for evaluator, got := range map[string]bool{
				"a whole run":           finds(d, tokens, now),
				"an incomplete reading": finds(revised, tokens, now),
				"explain and audit":     pol.Admits(policy.PersonAt(p.roster, i), now),
			} {
				if got != want || (got && !passesAsSpelt) {
					t.Fatalf("round %d: %s says %t of person %d, who holds %+q, under %+v", round, evaluator, got, i, held, pol)
				}
			}
			if !want && len(fenced.FencesAgainst(d, 0, now)) == 0 {
				t.Fatalf("round %d: person %d, who holds %+q, passes a fence with %+v", round, i, held, pol)
			}
			if want {
				admitted++
			} else if passesAsSpelt {
				stoppedByName++
			}
		}
	}
	if admitted < 500 || stoppedByName < 500 {
		t.Errorf("%d were admitted and %d stopped by another spelling, so little was tested", admitted, stoppedByName)
	}
}
