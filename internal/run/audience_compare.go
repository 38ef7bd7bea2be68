package run

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// These bound a preview, which is kept in the history.
const (
	maxPeople   = 20
	maxExamples = 3
)

// A Move is documents whose tokens go from one list to another, which may be the same.
type Move struct {
	From, To []string
	Count    int64
	// Examples are the first ids, in order.
	Examples []string
}

// Add counts documents, of which it is given some ids.
func (m *Move) Add(count int64, ids ...string) {
	m.Count = m.Count + count
	m.Examples = lowestIDs(m.Examples, ids)
}

// lowestIDs keeps the lowest ids, so that examples do not depend on the order of a listing.
func lowestIDs(kept, more []string) []string {
	for _, id := range more {
		if i, _ := slices.BinarySearch(kept, id); i < maxExamples {
			kept = slices.Insert(kept[:min(len(kept), maxExamples-1)], i, id)
		}
	}
	return kept
}

// Compare says who gains and loses when the documents move and the people change. The audience after
// must be the one before, or come from its Next.
func Compare(before, after *Audience, moves []*Move) Preview {
	changes := func(m *Move) (gaining, losing *roaring.Bitmap) {
		was := before.of(m.From)
		is := after.of(m.To)
		return roaring.AndNot(is, was), roaring.AndNot(was, is)
	}
	shifts := make([]Shift, len(before.numbering.users))
	for _, m := range moves {
		gaining, losing := changes(m)
		gaining.Iterate(func(n uint32) bool {
			shifts[n].Gains += m.Count
			return true
		})
		losing.Iterate(func(n uint32) bool {
			shifts[n].Loses += m.Count
			return true
		})
	}

	p := Preview{People: []Shift{}}
	for n, shift := range shifts {
		if shift.Gains == 0 && shift.Loses == 0 {
			continue
		}
		if shift.Gains > 0 {
			p.Gaining++
		}
		if shift.Loses > 0 {
			p.Losing++
		}
		p.Gained += shift.Gains
		p.Lost += shift.Loses
		shift.User = before.numbering.users[n]
		p.People = append(p.People, shift)
	}
	if len(p.People) == 0 {
		return p
	}
	slices.SortFunc(p.People, func(a, b Shift) int {
		return cmp.Or(cmp.Compare(b.Gains+b.Loses, a.Gains+a.Loses), cmp.Compare(a.User, b.User))
	})
	p.People = slices.Clone(p.People[:min(len(p.People), maxPeople)])

	for _, m := range moves {
		gaining, losing := changes(m)
		for i := range p.People {
			shift := &p.People[i]
			n := before.numbering.numbers[shift.User]
			if gaining.Contains(n) {
				shift.GainExamples = lowestIDs(shift.GainExamples, m.Examples)
			} else if losing.Contains(n) {
				shift.LossExamples = lowestIDs(shift.LossExamples, m.Examples)
			}
		}
	}
	return p
}
