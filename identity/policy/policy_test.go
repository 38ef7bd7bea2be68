package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity"
)

func list(entries ...Entry) Clause { return Clause{Entries: entries} }

func TestCompile(t *testing.T) {
	const everyone, nobody = "aclsync:everyone", "aclsync:nobody"
	for name, c := range map[string]struct {
		policy Policy
		want   string
	}{
		"a plain list":                   {Policy{AnyOf("", "b", "a", "b")}, "a b"},
		"a deny before an allow":         {Policy{list(Deny("contractors"), Allow("staff"))}, "POLICY"},
		"an allow before a deny":         {Policy{list(Allow("staff"), Deny("contractors"))}, "staff"},
		"a deny after its own allow":     {Policy{list(Allow("temps"), Deny("temps"), Allow("staff"))}, "POLICY temps"},
		"an allow on each side":          {Policy{list(Allow("owner"), Deny("contractors"), Allow("staff"))}, "POLICY owner"},
		"an allow that expires":          {Policy{list(Entry{"guest", true, noon})}, "POLICY"},
		"open to all":                    {Public(), everyone},
		"open folders above a file":      {Policy{AnyOf("/", "uid:0", identity.Everyone), AnyOf("f", "gid:50")}, "gid:50"},
		"a closed folder above a file":   {Policy{AnyOf("/hr", "gid:50"), AnyOf("f", identity.Everyone)}, "gid:50"},
		"two different gates":            {Policy{AnyOf("", "root", "space"), AnyOf("", "root", "page")}, "POLICY root"},
		"a gate that adds nothing":       {Policy{AnyOf("", "a", "b"), AnyOf("", "a")}, "a"},
		"gates that exclude each other":  {Policy{AnyOf("", "a"), list(Deny("a"), Allow("b"))}, nobody},
		"no clauses":                     {nil, nobody},
		"no clauses and a gate":          {Policy(nil).And(AnyOf("", "a")), nobody},
		"an empty list":                  {Policy{AnyOf("")}, nobody},
		"only denies":                    {Policy{list(Deny("a"))}, nobody},
		"a deny of nobody":               {Policy{list(Deny(identity.Nobody), Allow("a"))}, "a"},
		"an allow of one of our tokens":  {Policy{AnyOf("", TokenPrefix+"00", "a")}, "a"},
		"allows that cannot be stored":   {Policy{AnyOf("", "", "caf\xe9", identity.Principal(strings.Repeat("x", 40_000)))}, nobody},
		"a deny that could not be found": {Policy{list(Allow("owner"), Deny("caf\xe9"), Allow("staff"))}, "owner"},
	} {
		t.Run(name, func(t *testing.T) {
			compiled := c.policy.Compile()
			got := strings.Join(compiled.Tokens(), " ")
			if compiled.Token != "" {
				got = strings.Replace(got, compiled.Token, "POLICY", 1)
			}
			if got != c.want {
				t.Errorf("got %.80q, want %q", got, c.want)
			}
		})
	}
}

func TestEvaluationDoubtsWhatCompilationDoubts(t *testing.T) {
	if (Policy{AnyOf("", TokenPrefix+"00")}).Allows(func(identity.Principal) bool { return true }, noon) {
		t.Error("a source named one of our tokens, and it counted")
	}
	if (Policy{list(Deny("caf\xe9"), Allow("a"))}).Allows(person(1).holds, noon) {
		t.Error("a deny that nobody can be known to hold was passed over")
	}
}

// Tokens are stored on documents and people. If this changes, every one of them must be rewritten.
func TestTheTokenOfAPolicyNeverChanges(t *testing.T) {
	p := Policy{{Origin: "anywhere", Entries: []Entry{Deny("contractors"), {"staff", true, noon}}}}
	if got, want := p.Compile().Token, "aclsync:policy:d5aa37b483fc5a321bf3f986efc54563"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAPolicyTooHardToSearchGetsAToken(t *testing.T) {
	var p Policy
	for i := range 40 {
		p = append(p, AnyOf("", identity.Principal(fmt.Sprint("a", i)), identity.Principal(fmt.Sprint("b", i))))
	}
	// These sort last and exclude each other, which a search learns only after 2^40 choices.
	p = append(p, AnyOf("", "x", "y"), list(Allow("z"), Deny("x"), Deny("y"), Allow(identity.Everyone)), list(Allow("zz"), Deny("z"), Allow("x")))
	p = append(p, list(Deny("zz"), Allow(identity.Everyone)))
	if c := p.Compile(); c.Token == "" || len(c.Plain) > 0 {
		t.Errorf("got %q", c.Tokens())
	}
}

func TestAndLeavesItsReceiverAlone(t *testing.T) {
	base := append(make(Policy, 0, 4), AnyOf("", "a"))
	first := base.And(AnyOf("", "b"))
	base.And(AnyOf("", "c"))
	if got := first[1].Entries[0].Principal; got != "b" {
		t.Errorf("the second And overwrote the first with %q", got)
	}
}

func TestDeadlines(t *testing.T) {
	p := Policy{list(Entry{"a", true, evening}, Allow("b")), list(Entry{"c", false, noon}, Entry{"d", true, evening})}
	if got := p.Deadlines(noon.Add(-time.Hour)); !slices.Equal(got, []time.Time{noon, evening}) {
		t.Errorf("before noon: %v", got)
	}
	if got := p.Deadlines(noon); !slices.Equal(got, []time.Time{evening}) {
		t.Errorf("at noon: %v", got)
	}
}
