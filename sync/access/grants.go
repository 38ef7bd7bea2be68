package access

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

// A grant is a policy's token, until a deadline that is zero if there is none.
type grant = store.Deadline

// An evaluator applies policies to everybody at once. Its sets hold indexes of Roster.People.
type evaluator struct {
	roster  *identity.Roster
	holders map[identity.Principal]*roaring.Bitmap
	// denied has those whom a deny on a principal reaches: its holders, and whoever answers to it.
	denied map[identity.Principal]*roaring.Bitmap
}

func newEvaluator(roster *identity.Roster, policies []store.StoredPolicy) *evaluator {
	e := &evaluator{
		roster:  roster,
		holders: map[identity.Principal]*roaring.Bitmap{identity.Everyone: roaring.New()},
		denied:  map[identity.Principal]*roaring.Bitmap{},
	}
	for _, stored := range policies {
		for _, clause := range stored.Policy {
			for _, entry := range clause.Entries {
				if e.holders[entry.Principal] == nil {
					e.holders[entry.Principal] = roaring.New()
				}
			}
		}
	}
	e.holders[identity.Everyone].AddRange(0, uint64(len(roster.People)))
	if len(policies) == 0 {
		return e
	}
	for i := range roster.People {
		for _, principal := range roster.Holds(i) {
			if holders := e.holders[principal]; holders != nil {
				holders.Add(uint32(i))
			}
		}
	}
	return e
}

// matching returns the people to whom an entry applies.
func (e *evaluator) matching(entry policy.Entry) *roaring.Bitmap {
	p := entry.Principal
	if entry.Allow {
		return e.holders[p]
	}
	if e.denied[p] == nil {
		e.denied[p] = roaring.Or(e.holders[p], roaring.BitmapOf(e.roster.Denied(p)...))
	}
	return e.denied[p]
}

// allowed returns the people for whom p.Admits is true at the given time.
func (e *evaluator) allowed(p policy.Policy, at time.Time) *roaring.Bitmap {
	if len(p) == 0 {
		return roaring.New()
	}
	passing := e.holders[identity.Everyone].Clone()
	for _, clause := range p {
		undecided := passing
		passing = roaring.New()
		for _, entry := range clause.Entries {
			if !entry.InForce(at) {
				continue
			}
			matching := e.matching(entry)
			if entry.Allow {
				passing.Or(roaring.And(undecided, matching))
			}
			undecided.AndNot(matching)
		}
	}
	return passing
}

// A cohort is the people who get one grant.
type cohort struct {
	grant  grant
	people roaring.IntPeekable
}

// cohorts says who gets a policy's token: those who pass now and hold none of its plain principals.
func (e *evaluator) cohorts(stored store.StoredPolicy, now time.Time) (cohorts []cohort) {
	p := stored.Policy.Distrusting(e.roster.Unread)
	remaining := e.allowed(p, now)
	for _, plain := range stored.Policy.Compile().Plain {
		remaining.AndNot(e.holders[plain])
	}
	add := func(people *roaring.Bitmap, until time.Time) {
		if !people.IsEmpty() {
			cohorts = append(cohorts, cohort{grant{Token: stored.Token, At: until.UTC()}, people.Iterator()})
		}
	}
	// Those who stop passing at a deadline get the token until then, and the rest get it for good.
	for _, deadline := range stored.Policy.Deadlines(now) {
		later := e.allowed(p, deadline)
		add(roaring.AndNot(remaining, later), deadline)
		remaining.And(later)
	}
	add(remaining, time.Time{})
	return cohorts
}

// eachPerson calls visit with the grants of every person of the roster, in order. It collects the
// grants of a few people at a time, so that memory does not grow with people times policies.
func eachPerson(roster *identity.Roster, policies []store.StoredPolicy, now time.Time, visit func(person int, grants []grant) error) error {
	const step = 256
	e := newEvaluator(roster, policies)
	var cohorts []cohort
	for _, stored := range policies {
		cohorts = append(cohorts, e.cohorts(stored, now)...)
	}
	var grants [step][]grant
	for start := 0; start < len(roster.People); start += step {
		for _, c := range cohorts {
			for c.people.HasNext() && int(c.people.PeekNext()) < start+step {
				i := int(c.people.Next()) - start
				grants[i] = append(grants[i], c.grant)
			}
		}
		for i := range min(step, len(roster.People)-start) {
			if err := visit(start+i, grants[i]); err != nil {
				return err
			}
			grants[i] = grants[i][:0]
		}
	}
	return nil
}
