package content

import (
	"cmp"
	"context"
	"hash/maphash"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// An entry is an indexed document in 48 bytes, whatever the length of its id.
type entry struct {
	key             [2]uint64
	content, access int64
	seqNo           int64
	term            uint32
	flags           uint32
}

const (
	flagRetry = 1 << iota
	flagHidden
	flagSeen
)

func (e *entry) is(flag uint32) bool { return atomic.LoadUint32(&e.flags)&flag != 0 }

// version is that of no document for a nil entry.
func (e *entry) version() cluster.Version {
	if e == nil {
		return cluster.Version{}
	}
	return cluster.Version{SeqNo: e.seqNo, Term: int64(e.term)}
}

// A table is what the index held, in a pass's scopes, when the pass began.
type table struct {
	seeds   [2]maphash.Seed
	entries []entry // by key
}

func (t *table) key(documentID string) [2]uint64 {
	return [2]uint64{maphash.String(t.seeds[0], documentID), maphash.String(t.seeds[1], documentID)}
}

func compareKeys(a, b [2]uint64) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) }

// find returns nil for a document that was not there.
func (t *table) find(documentID string) *entry {
	key := t.key(documentID)
	i, found := sort.Find(len(t.entries), func(i int) int { return compareKeys(key, t.entries[i].key) })
	if !found {
		return nil
	}
	return &t.entries[i]
}

func (t *table) count(matches func(*entry) bool) (n int) {
	for i := range t.entries {
		if matches(&t.entries[i]) {
			n++
		}
	}
	return n
}

// loadTable reads the marks in the pass's scopes.
func (p *pass) loadTable(ctx context.Context) error {
	t := &p.table
	t.seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}
	if p.absent {
		return nil
	}
	if err := p.store.Cluster.Refresh(ctx, p.index); err != nil {
		return err
	}
	// The marks' own ids are much quicker to read than `_id`, and serve unless a document has none
	// of its own, as one that we did not write.
	sound, err := p.scanMarks(ctx, len(p.Scopes) == 0)
	if err == nil && !sound {
		_, err = p.scanMarks(ctx, false)
	}
	return err
}

func (p *pass) scanMarks(ctx context.Context, byMark bool) (sound bool, err error) {
	t, fields := &p.table, []string{store.MarkContentField, store.MarkAccessField, store.MarkRetryField, store.MarkHiddenField}
	if t.entries, sound = nil, true; byMark {
		fields = append(fields, store.MarkIDField)
	}
	for _, query := range scopeQueries(p.Scopes) {
		search := cluster.Search{Index: p.index, Query: query, DocValues: fields, Anonymous: byMark}
		entries, err := cluster.ScanAll(ctx, p.store.Cluster, search, func(hit cluster.Hit[store.ContentValues]) entry {
			if id := hit.Fields.ID[0]; byMark {
				hit.ID, sound = store.DocumentID(id), sound && id != "" && !isCut(id)
			}
			e := entry{key: t.key(hit.ID), content: hit.Fields.Content[0], access: hit.Fields.Access[0], seqNo: hit.SeqNo, term: uint32(hit.Term)}
			if hit.Fields.Retry[0] {
				e.flags |= flagRetry
			}
			if hit.Fields.Hidden[0] {
				e.flags |= flagHidden
			}
			return e
		})
		if err != nil {
			return false, err
		}
		if t.entries == nil {
			t.entries = entries
		} else {
			t.entries = append(t.entries, entries...)
		}
	}
	slices.SortFunc(t.entries, func(a, b entry) int { return compareKeys(a.key, b.key) })
	for i := 1; byMark && sound && i < len(t.entries); i++ {
		sound = t.entries[i].key != t.entries[i-1].key
	}
	return sound, nil
}

// scopeQueries keeps each query within the engine's limit of 1,024 clauses.
func scopeQueries(scopes []connectors.Scope) []cluster.Query {
	if len(scopes) == 0 {
		return []cluster.Query{nil}
	}
	var queries []cluster.Query
	for chunk := range slices.Chunk(scopes, 500) {
		var ids []string
		var clauses []cluster.Query
		for _, scope := range chunk {
			if ids = append(ids, scope.ID); scope.Tree {
				// A range, because a prefix query is limited in length. "0" follows "/".
				clauses = append(clauses, cluster.Query{"range": cluster.Query{store.MarkIDField: cluster.Query{"gte": scope.ID + "/", "lt": scope.ID + "0"}}})
			}
		}
		queries = append(queries, cluster.Any(append(clauses, cluster.Terms(store.MarkIDField, ids))...))
	}
	return queries
}

// A missingDocument is an indexed document that the listing did not report.
type missingDocument struct {
	*entry
	documentID, id string
}

// missingDocuments asks the index for the ids that the table did not keep. It leaves out documents that
// have been written since the table was read.
func (p *pass) missingDocuments(ctx context.Context, scopes []connectors.Scope) ([]missingDocument, error) {
	if p.table.count(func(e *entry) bool { return !e.is(flagSeen) }) == 0 {
		return nil, nil
	}
	var all []missingDocument
	for _, query := range scopeQueries(scopes) {
		search := cluster.Search{Index: p.index, Query: query, DocValues: []string{store.MarkIDField}}
		found, err := cluster.ScanSome(ctx, p.store.Cluster, search, func(hit cluster.Hit[store.ContentValues]) (missingDocument, bool) {
			e := p.table.find(hit.ID)
			return missingDocument{e, hit.ID, cmp.Or(hit.Fields.ID[0], hit.ID)}, e != nil && !e.is(flagSeen) && e.version() == hit.Version
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}
