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

func (m *moves) note(documentID string, was entry, to *tokens) {
	key := moveKey{from: nobody.fingerprint, to: to.fingerprint}
	if was.visible() {
		key.from = was.access
		if was.access == 0 {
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

func (m *moves) fail(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.err = cmp.Or(m.err, err)
}

// readOldTokens asks the index about one document of each move, since the table has only fingerprints.
func (j *job) readOldTokens(ctx context.Context) {
	s := j.session
	m := &j.moves
	unread := map[string]*run.Move{}
	m.mu.Lock()
	for key, move := range m.alike {
		if move.From == nil && key.from != nobody.fingerprint {
			unread[move.Examples[0]] = move
		}
	}
	m.mu.Unlock()
	for ids := range slices.Chunk(slices.Collect(maps.Keys(unread)), 10_000) {
		m.fail(s.store.Documents(ctx, s.source.Name, cluster.Terms("_id", ids), func(d store.Listed) {
			m.mu.Lock()
			defer m.mu.Unlock()
			unread[d.ID].From = d.Tokens
		}))
	}
}

// noteMissing comes before the documents are hidden, which takes their tokens away.
func (j *job) noteMissing(ctx context.Context, missing []missingDocument) {
	for _, m := range missing {
		j.moves.note(m.documentID, m.entry, nobody)
	}
	j.readOldTokens(ctx)
}

// preview follows the job's passes.
func (j *job) preview(ctx context.Context) (run.Preview, error) {
	j.readOldTokens(ctx)
	if j.moves.err != nil || len(j.moves.alike) == 0 {
		return run.Preview{People: []run.Shift{}}, j.moves.err
	}
	people, err := j.audience(ctx)
	if err != nil {
		return run.Preview{}, err
	}
	return run.Compare(people, people, slices.Collect(maps.Values(j.moves.alike))), nil
}

// audience returns the people as they are stored, unless a dry run stands for a sync that would
// have brought them up to date: one of both kinds, or one that meets a new policy.
func (j *job) audience(ctx context.Context) (*run.Audience, error) {
	s := j.session
	if !j.request.DryRun {
		return run.StoredAudience(ctx, s.store, s.source.Name)
	}
	stored, err := s.store.Policies(ctx, s.source.Name, true)
	if err != nil {
		return nil, err
	}
	policies := slices.Clone(stored)
	wouldSync := j.request.AfterAccess
	for _, used := range j.ledger.pending() {
		i, found := slices.BinarySearchFunc(stored, used.Token, func(s store.StoredPolicy, token string) int { return cmp.Compare(s.Token, token) })
		wouldSync = wouldSync || !found || !stored[i].Granted
		if !found {
			policies = append(policies, used)
		}
	}
	if !wouldSync {
		return run.StoredAudience(ctx, s.store, s.source.Name)
	}
	listing, err := s.source.Book().Read(ctx)
	if err != nil {
		return nil, err
	}
	listing, err = access.KeepUserIDs(ctx, s.store, s.source, listing)
	if err != nil {
		return nil, err
	}
	people := run.NewAudience()
	access.Due(s.source.Roster(listing), policies, time.Now(), people.Add)
	return people, nil
}
