// Package policy describes who may read a document, and turns that into any-of tokens.
package policy

import (
	"slices"
	"time"

	"github.com/aclsync/aclsync/identity"
)

// An Entry allows or denies the holders of one principal.
type Entry struct {
	Principal identity.Principal `json:"principal"`
	Allow     bool               `json:"allow"`
	// Expires is when the entry stops counting. Zero means never.
	Expires time.Time `json:"expires,omitzero"`
}

// Allow returns an entry that lets the holders of p in.
func Allow(p identity.Principal) Entry { return Entry{Principal: p, Allow: true} }

// Deny returns an entry that keeps the holders of p out.
func Deny(p identity.Principal) Entry { return Entry{Principal: p} }

// InForce reports whether the entry counts at the given time.
func (e Entry) InForce(at time.Time) bool { return e.lasting() || at.Before(e.Expires) }

func (e Entry) lasting() bool { return e.Expires.IsZero() }

// subject is whom the entry applies to. A principal that could not be stored as it is, or that
// passes for one of our own tokens, is in doubt: allowing it allows nobody, and denying it denies all.
func (e Entry) subject() identity.Principal {
	switch {
	case e.Principal == identity.Everyone || e.Principal == identity.Nobody || e.Principal.Validate() == nil:
		return e.Principal
	case e.Allow:
		return identity.Nobody
	}
	return identity.Everyone
}

// A Clause is an ordered list. The first entry that names a principal the person holds decides,
// and no match denies.
type Clause struct {
	// Origin names, for people, where the clause comes from: a folder, a share. It has no effect.
	Origin  string  `json:"origin,omitempty"`
	Entries []Entry `json:"entries"`
}

// AnyOf returns a clause that allows the holders of any of the principals.
func AnyOf(origin string, principals ...identity.Principal) Clause {
	entries := make([]Entry, len(principals))
	for i, p := range principals {
		entries[i] = Allow(p)
	}
	return Clause{Origin: origin, Entries: entries}
}

// Holds reports whether a person holds a principal. It is never asked about Everyone or Nobody.
type Holds func(identity.Principal) bool

// Decide is DecideFor, for someone who is known only by what they hold.
func (c Clause) Decide(holds Holds, at time.Time) int { return c.DecideFor(Person{Holds: holds}, at) }

// A Policy is a list of clauses that must all allow. One without clauses allows nobody, so that
// a forgotten policy hides its document.
type Policy []Clause

// Public returns the policy that every known person passes.
func Public() Policy { return Policy{AnyOf("", identity.Everyone)} }

// And returns p with one more clause. It does not change p.
func (p Policy) And(c Clause) Policy {
	if len(p) == 0 {
		return nil
	}
	return append(slices.Clip(p), c)
}

// Allows is Admits, for someone who is known only by what they hold.
func (p Policy) Allows(holds Holds, at time.Time) bool { return p.Admits(Person{Holds: holds}, at) }

// Deadlines returns, in order, the times after the given one at which an entry expires.
func (p Policy) Deadlines(after time.Time) []time.Time {
	var times []time.Time
	for _, c := range p {
		for _, e := range c.Entries {
			if e.Expires.After(after) {
				times = append(times, e.Expires)
			}
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return slices.CompactFunc(times, time.Time.Equal)
}
