package policy

import (
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// Within reports whether everyone who passes p also passes outer, whatever they hold and at all
// times. It answers false where it cannot tell.
func (p Policy) Within(outer Policy) bool {
	inner := p.Simplify()
	outer = outer.Simplify()
	if len(inner) == 0 {
		return true
	}
	if len(outer) == 0 {
		return !someoneCanPass(inner)
	}
	for _, clause := range outer {
		shared := slices.ContainsFunc(inner, func(own Clause) bool { return compareClauses(own, clause) == 0 })
		// The opposite goes first because it rules out the most.
		if !shared && someoneCanPass(append(Policy{clause.opposite()}, inner...)) {
			return false
		}
	}
	return true
}

func someoneCanPass(p Policy) bool {
	s := search{held: map[identity.Principal]bool{identity.Everyone: true}, budget: searchBudget}
	return s.canPass(p)
}

// opposite returns the clause that allows exactly those whom c denies.
func (c Clause) opposite() Clause {
	entries := slices.Clone(c.Entries)
	for i := range entries {
		entries[i].Allow = !entries[i].Allow
	}
	return Clause{Entries: append(entries, Allow(identity.Everyone))}
}
