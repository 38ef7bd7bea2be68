package policy

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity"
)

var (
	universe = []identity.Principal{"a", "b", "c", "d"}
	noon     = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	evening  = noon.Add(6 * time.Hour)
	// moments has one time in each span between the deadlines, and on each of them.
	moments = []time.Time{noon.Add(-time.Nanosecond), noon, evening}
)

// A person is the set of the universe's principals that they hold, one bit each. The bits above
// those are the principals that they answer to without holding them.
type person uint

func (p person) holds(principal identity.Principal) bool {
	i := slices.Index(universe, principal)
	return i >= 0 && p&(1<<i) != 0
}

func (p person) answersTo(principal identity.Principal) bool {
	return (p >> len(universe)).holds(principal)
}

func (p person) subject() Person { return Person{Holds: p.holds, AnswersTo: p.answersTo} }

func (p person) holdsAny(principals []identity.Principal) bool {
	return slices.Contains(principals, identity.Everyone) || slices.ContainsFunc(principals, p.holds)
}

// everybody lets people answer to only the first principal without holding it, to stay quick.
func everybody(visit func(person, time.Time)) { everybodyAnsweringTo(1, visit) }

func everybodyAnsweringTo(principals int, visit func(person, time.Time)) {
	for who := range person(1 << (len(universe) + principals)) {
		if who&(who>>len(universe)) != 0 {
			continue
		}
		for _, at := range moments {
			visit(who, at)
		}
	}
}

// passes is the definition of a policy, written without the code under test.
func passes(p Policy, who person, at time.Time) bool {
	allowed := 0
	for _, c := range p {
		for _, e := range c.Entries {
			if (e.Expires.IsZero() || e.Expires.After(at)) && (e.Principal == identity.Everyone || who.holds(e.Principal) || !e.Allow && who.answersTo(e.Principal)) {
				if e.Allow {
					allowed++
				}
				break
			}
		}
	}
	return len(p) > 0 && allowed == len(p)
}

// eachPolicy visits every single clause of up to three entries over a few principals, and then
// seeded random policies of several longer clauses.
func eachPolicy(visit func(Policy)) {
	var entries []Entry
	for _, p := range []identity.Principal{"a", "b", identity.Everyone} {
		for _, expires := range []time.Time{{}, noon, evening} {
			entries = append(entries, Entry{p, true, expires}, Entry{p, false, expires})
		}
	}
	var extend func([]Entry)
	extend = func(list []Entry) {
		visit(Policy{{Entries: list}})
		for _, e := range entries {
			if len(list) < 3 {
				extend(append(slices.Clip(list), e))
			}
		}
	}
	extend(nil)

	r := rand.New(rand.NewPCG(1, 2))
	names := slices.Concat(universe, universe, []identity.Principal{identity.Everyone, identity.Nobody})
	expiries := []time.Time{{}, {}, {}, {}, {}, noon, evening, noon.In(time.FixedZone("east", 3600))}
	for range 12_000 {
		p := make(Policy, 1+r.IntN(4))
		for i := range p {
			p[i].Origin = "somewhere"
			for range 1 + r.IntN(6) {
				p[i].Entries = append(p[i].Entries, Entry{names[r.IntN(len(names))], r.IntN(4) > 0, expiries[r.IntN(len(expiries))]})
			}
		}
		visit(p)
	}
}

func TestSimplifyKeepsEveryVerdict(t *testing.T) {
	eachPolicy(func(p Policy) {
		before := p.AppendKey(nil)
		simple := p.Simplify()
		if !slices.Equal(before, p.AppendKey(nil)) {
			t.Fatalf("Simplify changed its input to %v", p)
		}
		everybody(func(who person, at time.Time) {
			want := passes(p, who, at)
			if p.Admits(who.subject(), at) != want || simple.Admits(who.subject(), at) != want {
				t.Fatalf("%v, simplified to %v: want %v for %04b at %v", p, simple, want, who, at)
			}
		})
		if again := simple.Simplify(); !reflect.DeepEqual(again, simple) {
			t.Fatalf("%v simplifies to %v and then to %v", p, simple, again)
		}
	})
}

func TestTokensAgreeWithThePolicy(t *testing.T) {
	byToken := map[string]Policy{}
	eachPolicy(func(p Policy) {
		c := p.Compile()
		tokens := c.Tokens()
		if len(tokens) == 0 || !slices.IsSorted(tokens) {
			t.Fatalf("%v has the tokens %q", p, tokens)
		}
		needed := false
		everybody(func(who person, at time.Time) {
			want, plain := passes(p, who, at), who.holdsAny(c.Plain)
			needed = needed || want && !plain
			if got := plain || c.Token != "" && c.Policy.Admits(who.subject(), at); got != want {
				t.Fatalf("%v compiles to %+v: got %v for %04b at %v", p, c, got, who, at)
			}
		})
		if c.Token == "" {
			return
		}
		if !needed && len(p.Deadlines(time.Time{})) == 0 {
			t.Fatalf("%v has a policy token that nobody could be given", p)
		}
		if other, ok := byToken[c.Token]; ok && !reflect.DeepEqual(other, c.Policy) {
			t.Fatalf("%v and %v share a token", other, c.Policy)
		}
		byToken[c.Token] = c.Policy
	})
	if len(byToken) < 1000 {
		t.Fatalf("only %d policies needed a token, so little was tested", len(byToken))
	}
}

func TestTokensSurviveStorageAndClauseOrder(t *testing.T) {
	eachPolicy(func(p Policy) {
		c := p.Compile()
		text, err := json.Marshal(c.Policy)
		if err != nil {
			t.Fatal(err)
		}
		var stored Policy
		if err := json.Unmarshal(text, &stored); err != nil {
			t.Fatal(err)
		}
		reversed := slices.Clone(p)
		slices.Reverse(reversed)
		for _, same := range []Policy{stored, reversed} {
			if got := same.Compile().Tokens(); !slices.Equal(got, c.Tokens()) {
				t.Fatalf("%v gives %q, and %v gives %q", p, c.Tokens(), same, got)
			}
		}
	})
}
