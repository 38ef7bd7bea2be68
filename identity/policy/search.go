package policy

import "github.com/aclsync/aclsync/identity"

// searchBudget bounds the search for someone whom the plain principals do not cover. When it
// runs out the document gets a policy token, which is always correct.
const searchBudget = 10_000

// A fact is that a person holds a principal or, with byName, that a deny on it reaches them.
// The first implies the second.
type fact struct {
	principal identity.Principal
	byName    bool
}

// A goal is a clause that the imagined person has to pass, or with fail set, to fail.
type goal struct {
	entries []Entry
	fail    bool
}

func passing(p Policy) []goal {
	goals := make([]goal, len(p))
	for i, c := range p {
		goals[i] = goal{entries: c.Entries}
	}
	return goals
}

// search looks for a person who meets some goals at some time. It takes different spellings to be
// unrelated, so it may imagine someone who cannot exist, and never overlooks someone who can.
type search struct {
	facts  map[fact]bool // what is known to be true of the imagined person, or false
	budget int
}

func newSearch() *search {
	return &search{facts: map[fact]bool{{principal: identity.Everyone}: true}, budget: searchBudget}
}

func (s *search) lookUp(f fact) (isTrue, known bool) {
	isTrue, known = s.facts[f]
	if known {
		return isTrue, true
	}
	// Whoever holds a principal is reached by a deny on it, and whoever is not reached does not hold it.
	other, known := s.facts[fact{f.principal, !f.byName}]
	return other, known && other == f.byName
}

// canMeet reports whether somebody could meet all the goals. In doubt it says yes: it assumes that
// an expiring entry counts only if it helps.
func (s *search) canMeet(goals []goal) bool {
	if len(goals) == 0 {
		return true
	}
	var assumed []fact
	defer func() {
		for _, f := range assumed {
			delete(s.facts, f)
		}
	}()
	for _, e := range goals[0].entries {
		matches := fact{principal: e.Principal, byName: !e.Allow}
		helps := e.Allow != goals[0].fail
		isTrue, known := s.lookUp(matches)
		knownNotToMatch := known && !isTrue
		expiringObstacle := !helps && !e.lasting()
		if knownNotToMatch || expiringObstacle {
			continue
		}
		if known {
			return helps && s.canMeet(goals[1:])
		}
		s.budget--
		if s.budget < 0 {
			return true
		}
		assumed = append(assumed, matches)
		s.facts[matches] = true
		if helps && s.canMeet(goals[1:]) {
			return true
		}
		s.facts[matches] = false
	}
	// No entry matches, which denies.
	return goals[0].fail && s.canMeet(goals[1:])
}
