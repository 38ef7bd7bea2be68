package content

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/access"
)

// moves are changes of tokens, grouped so that memory grows with policies and not with documents.
type moves struct {
	mu    sync.Mutex
	alike map[moveKey]*run.Move
	// err says why they are not all known.
	err error
}

// A moveKey has the fingerprints of the tokens before and after, or for a document that we did
// not write, which has none, its id.
type moveKey struct {
	from, to int64
	id       string
}

func (m *moves) note(documentID string, was *entry, to *tokens) {
	key := moveKey{from: nobody.fingerprint, to: to.fingerprint}
	if was != nil && !was.is(flagHidden) {
		if key.from = was.access; was.access == 0 {
			key.id = documentID
		}
	}
	if key.from != key.to {
		m.add(key, to.list, 1, documentID)
	}
}

func (m *moves) add(key moveKey, to []string, count int64, ids ...string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.alike == nil {
		m.alike = map[moveKey]*run.Move{}
	}
	if m.alike[key] == nil {
		m.alike[key] = &run.Move{To: to}
	}
	m.alike[key].Add(count, ids...)
}

func (m *moves) absorb(other *moves) {
	for key, move := range other.alike {
		m.add(key, move.To, move.Count, move.Examples...)
	}
}

// readOldTokens asks the index about one document of each move, since the table has only fingerprints.
func (p *pass) readOldTokens(ctx context.Context) {
	unread := map[string]*run.Move{}
	for key, move := range p.moves.alike {
		if move.From == nil && key.from != nobody.fingerprint {
			unread[move.Examples[0]] = move
		}
	}
	for ids := range slices.Chunk(slices.Collect(maps.Keys(unread)), 10_000) {
		err := p.store.Documents(ctx, p.source.Name, cluster.Terms("_id", ids), func(d store.Listed) { unread[d.ID].From = d.Tokens })
		p.moves.err = cmp.Or(p.moves.err, err)
	}
}

// noteMissing comes before the documents are hidden, which takes their tokens away.
func (p *pass) noteMissing(ctx context.Context, missing []missingDocument) {
	for _, a := range missing {
		p.moves.note(a.documentID, a.entry, nobody)
	}
	p.readOldTokens(ctx)
}

// noteEmptying is for a source that lists nothing, of which --force would delete everything.
func (p *pass) noteEmptying(ctx context.Context) {
	var all []missingDocument
	all, p.moves.err = p.missingDocuments(ctx, p.Scopes)
	p.noteMissing(ctx, all)
}

func (p *pass) preview(ctx context.Context) (run.Preview, error) {
	if p.readOldTokens(ctx); p.moves.err != nil || len(p.moves.alike) == 0 {
		return run.Preview{People: []run.Shift{}}, p.moves.err
	}
	people, err := p.audience(ctx)
	if err != nil {
		return run.Preview{}, err
	}
	return run.Compare(people, people, slices.Collect(maps.Values(p.moves.alike))), nil
}

// audience returns the people as they are stored, unless a dry run stands for a sync that would
// have brought them up to date: one of both kinds, or one that meets a new policy.
func (p *pass) audience(ctx context.Context) (*run.Audience, error) {
	if !p.DryRun {
		return run.StoredAudience(ctx, p.store, p.source.Name)
	}
	policies, err := p.store.Policies(ctx, p.source.Name, true)
	if err != nil {
		return nil, err
	}
	stored, fresh := policies, p.AfterAccess
	for _, used := range p.ledger.pending() {
		i, found := slices.BinarySearchFunc(stored, used.Token, func(s store.StoredPolicy, token string) int { return cmp.Compare(s.Token, token) })
		if fresh = fresh || !found || !stored[i].Granted; !found {
			policies = append(policies, used)
		}
	}
	if !fresh {
		return run.StoredAudience(ctx, p.store, p.source.Name)
	}
	listing, err := p.source.Book().Read(ctx)
	if err != nil {
		return nil, err
	}
	people := run.NewAudience()
	access.Due(p.source.Roster(listing), policies, time.Now(), people.Add)
	return people, nil
}
