package run

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/aclsync/aclsync/internal/cluster"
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

// NewAudience returns an audience of nobody.
func NewAudience() *Audience {
	return &Audience{&numbering{numbers: map[string]uint32{}}, map[string]*roaring.Bitmap{}}
}

// Next returns an audience of nobody that can be compared with a.
func (a *Audience) Next() *Audience { return &Audience{a.numbering, map[string]*roaring.Bitmap{}} }

// Add gives a person tokens.
func (a *Audience) Add(user string, tokens []string) {
	all := a.numbering
	n, known := all.numbers[user]
	if !known {
		n = uint32(len(all.users))
		all.users, all.numbers[user] = append(all.users, user), n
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

// A Member is a document of the access-control index.
type Member struct {
	store.AccessDocument
	cluster.Version
	// ID is the document's `_id`.
	ID string
	// Tokens are those that the gateway would use now: none, if we cannot have written the document.
	Tokens []string
	// Foreign says that we cannot have.
	Foreign bool
}

// Members calls visit for each document of a source's access-control index.
func Members(ctx context.Context, s *store.Store, source string, visit func(Member)) error {
	index, now := store.AccessIndex(source), time.Now()
	if err := s.Refresh(ctx, index); cluster.IsNoIndex(err) {
		return nil
	} else if err != nil {
		return err
	}
	return cluster.Scan(ctx, s.Client, cluster.Search{Index: index}, func(hit cluster.Hit[json.RawMessage], _ int) error {
		m := Member{ID: hit.ID, Version: hit.Version}
		err := json.Unmarshal(hit.Source, &m.AccessDocument)
		if m.Foreign = err != nil || m.Mark.Account == "" || store.DocumentID(m.Params().User) != hit.ID; !m.Foreign {
			m.Tokens = m.TokensAt(now)
		}
		visit(m)
		return nil
	})
}

// StoredAudience returns a source's people as the gateway knows them.
func StoredAudience(ctx context.Context, s *store.Store, source string) (*Audience, error) {
	a := NewAudience()
	return a, Members(ctx, s, source, func(m Member) { a.Add(m.Params().User, m.Tokens) })
}

// A Listed is a document of the content index.
type Listed struct {
	cluster.Version
	// ID is the document's `_id`.
	ID string
	// Tokens are what the filter matches, in order.
	Tokens []string
	// Fingerprint and Hidden are what the last sync recorded of them.
	Fingerprint int64
	Hidden      bool
}

// Documents calls visit for each document that the query matches in a source's content index.
func Documents(ctx context.Context, s *store.Store, source string, query cluster.Query, visit func(Listed)) error {
	type values struct {
		Tokens []string `json:"_allow_access_control"`
		Access [1]int64 `json:"_aclsync.access"`
		Hidden [1]bool  `json:"_aclsync.hidden"`
	}
	const mark = store.BookkeepingField + "."
	search := cluster.Search{Index: store.ContentIndex(source), Query: query, DocValues: []string{store.TokenField, mark + "access", mark + "hidden"}}
	if err := s.Refresh(ctx, search.Index); cluster.IsNoIndex(err) {
		return nil
	} else if err != nil {
		return err
	}
	return cluster.Scan(ctx, s.Client, search, func(hit cluster.Hit[values], _ int) error {
		slices.Sort(hit.Fields.Tokens)
		visit(Listed{hit.Version, hit.ID, hit.Fields.Tokens, hit.Fields.Access[0], hit.Fields.Hidden[0]})
		return nil
	})
}
