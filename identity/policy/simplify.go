package policy

import (
	"cmp"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// Simplify returns the canonical form of p, which gives every person the same verdict at every
// time. Origins, entries that cannot matter and clauses that add nothing are gone.
func (p Policy) Simplify() Policy {
	if len(p) == 0 {
		return nil
	}
	var out Policy
	for _, c := range p {
		entries := simplifyEntries(c.Entries)
		if len(entries) == 0 {
			return nil
		}
		if entries[0] != Allow(identity.Everyone) {
			out = append(out, Clause{Entries: entries})
		}
	}
	if len(out) == 0 {
		return Public()
	}
	slices.SortFunc(out, compareClauses)
	out = slices.CompactFunc(out, func(a, b Clause) bool { return compareClauses(a, b) == 0 })
	return dropImplied(out)
}

func simplifyEntries(entries []Entry) []Entry {
	out, otherwise := reachable(entries)
	// Entries at the end that agree with what would happen without them are redundant.
	for len(out) > 0 && out[len(out)-1].Allow == otherwise {
		out = out[:len(out)-1]
	}
	// Order does not matter among neighbours of one effect.
	for start := 0; start < len(out); {
		end := start + 1
		for end < len(out) && out[end].Allow == out[start].Allow {
			end++
		}
		slices.SortFunc(out[start:end], compareEntries)
		start = end
	}
	// Sorting can put a lasting entry before an expiring one for the same principal.
	out, _ = reachable(slices.Compact(out))
	if otherwise {
		out = append(out, Allow(identity.Everyone))
	}
	return out
}

// reachable returns the entries that can decide for somebody, and the verdict for the rest.
func reachable(entries []Entry) (out []Entry, otherwise bool) {
	// A deny reaches more people than an allow of the same principal, so it still counts after one.
	denied := map[identity.Principal]bool{identity.Nobody: true}
	allowed := map[identity.Principal]bool{}
	for _, e := range entries {
		e.Principal = e.subject()
		if denied[e.Principal] || (e.Allow && allowed[e.Principal]) {
			continue
		}
		if e.lasting() && e.Principal == identity.Everyone {
			return out, e.Allow
		}
		if e.Allow {
			allowed[e.Principal] = e.lasting()
		} else {
			denied[e.Principal] = e.lasting()
		}
		e.Expires = e.Expires.UTC()
		out = append(out, e)
	}
	return out, false
}

// dropImplied removes each clause that is passed by all who pass one of the others.
func dropImplied(p Policy) Policy {
	for i := len(p) - 1; i >= 0 && len(p) > 1; i-- {
		sufficient := p[i].sufficient()
		for j, other := range p {
			if j != i && allowsOnly(other, sufficient) {
				p = slices.Delete(p, i, i+1)
				break
			}
		}
	}
	return p
}

// allowsOnly reports whether every principal that a clause allows is in the set.
func allowsOnly(c Clause, principals map[identity.Principal]bool) bool {
	return !slices.ContainsFunc(c.Entries, func(e Entry) bool { return e.Allow && !principals[e.Principal] })
}

// sufficient returns the principals that are always enough to pass a simplified clause. They are
// those that it allows, without an expiry, before its first deny.
func (c Clause) sufficient() map[identity.Principal]bool {
	sufficient := map[identity.Principal]bool{}
	for _, e := range c.Entries {
		if !e.Allow {
			break
		}
		if e.lasting() {
			sufficient[e.Principal] = true
		}
	}
	return sufficient
}

func compareClauses(a, b Clause) int { return slices.CompareFunc(a.Entries, b.Entries, compareEntries) }

func compareEntries(a, b Entry) int {
	if a.Allow != b.Allow {
		if a.Allow {
			return 1
		}
		return -1
	}
	return cmp.Or(cmp.Compare(a.Principal, b.Principal), a.Expires.Compare(b.Expires))
}
