package policy

import "slices"

// Within reports whether everyone who passes p also passes outer, whatever they hold and at all
// times. It answers false where it cannot tell.
func (p Policy) Within(outer Policy) bool {
	inner := p.Simplify()
	outer = outer.Simplify()
	if len(inner) == 0 {
		return true
	}
	if len(outer) == 0 {
		return !newSearch().canMeet(passing(inner))
	}
	for _, clause := range outer {
		shared := slices.ContainsFunc(inner, func(own Clause) bool { return compareClauses(own, clause) == 0 })
		// The clause to fail goes first because it rules out the most.
		goals := append([]goal{{entries: clause.Entries, fail: true}}, passing(inner)...)
		if !shared && newSearch().canMeet(goals) {
			return false
		}
	}
	return true
}
