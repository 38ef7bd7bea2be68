package run

import (
	"context"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/aclsync/aclsync/internal/store"
)

// An Audience is some people, and the tokens that each holds.
type Audience struct {
	numbering *numbering
	holders   map[string]*roaring.Bitmap
}

// A numbering gives each user id its place in the sets.
type numbering struct {
	users   []string
	numbers map[string]uint32
}

// NewAudience returns an empty audience.
func NewAudience() *Audience {
	return &Audience{&numbering{numbers: map[string]uint32{}}, map[string]*roaring.Bitmap{}}
}

// Next returns an empty audience that numbers people as a does, so that the two can be compared.
func (a *Audience) Next() *Audience { return &Audience{a.numbering, map[string]*roaring.Bitmap{}} }

// Add gives a person tokens.
func (a *Audience) Add(user string, tokens []string) {
	all := a.numbering
	n, known := all.numbers[user]
	if !known {
		n = uint32(len(all.users))
		all.users = append(all.users, user)
		all.numbers[user] = n
	}
	for _, token := range tokens {
		if a.holders[token] == nil {
			a.holders[token] = roaring.New()
		}
		a.holders[token].Add(n)
	}
}

// Reach returns how many people hold one of the tokens.
func (a *Audience) Reach(tokens ...string) int { return int(a.of(tokens).GetCardinality()) }

func (a *Audience) of(tokens []string) *roaring.Bitmap {
	people := roaring.New()
	for _, token := range tokens {
		if holders := a.holders[token]; holders != nil {
			people.Or(holders)
		}
	}
	return people
}

// StoredAudience returns a source's people as the gateway knows them.
func StoredAudience(ctx context.Context, s *store.Store, source string) (*Audience, error) {
	a := NewAudience()
	err := s.Members(ctx, source, func(m store.Member) { a.Add(m.Params().User, m.Tokens) })
	return a, err
}
