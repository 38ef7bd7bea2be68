package policy

import (
	"slices"
	"time"

	"github.com/aclsync/aclsync/identity"
)

// A Person is someone as a policy sees them. An allow counts for a principal that they hold. A deny
// counts for that too, and for any other name or spelling that they answer to.
type Person struct {
	Holds Holds
	// AnswersTo may be nil, for someone who is known only by what they hold.
	AnswersTo Holds
}

// PersonAt returns the person at an index of a roster's People.
func PersonAt(roster *identity.Roster, person int) Person {
	held := roster.Holds(person)
	return Person{
		Holds: func(p identity.Principal) bool {
			_, found := slices.BinarySearch(held, p)
			return found
		},
		AnswersTo: func(p identity.Principal) bool { return roster.AnswersTo(person, p) },
	}
}

// DecideFor returns the index of the entry that decides for a person, or -1 if none matches.
func (c Clause) DecideFor(person Person, at time.Time) int {
	return slices.IndexFunc(c.Entries, func(e Entry) bool {
		p := e.subject()
		if !e.InForce(at) || p == identity.Nobody {
			return false
		}
		if p == identity.Everyone || person.Holds(p) {
			return true
		}
		return !e.Allow && person.AnswersTo != nil && person.AnswersTo(p)
	})
}

// Admits evaluates the policy for one person.
func (p Policy) Admits(person Person, at time.Time) bool {
	for _, c := range p {
		i := c.DecideFor(person, at)
		if i < 0 || !c.Entries[i].Allow {
			return false
		}
	}
	return len(p) > 0
}

// Denies returns the principals that the policy denies at the given time, in the order of its entries.
func (p Policy) Denies(at time.Time) []identity.Principal {
	var denied []identity.Principal
	for _, c := range p {
		for _, e := range c.Entries {
			if !e.Allow && e.InForce(at) {
				denied = append(denied, e.Principal)
			}
		}
	}
	return denied
}
