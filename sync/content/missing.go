package content

import (
	"cmp"
	"context"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

const (
	// hideEvery is how often a listing looks for the documents of the scopes that were refused.
	hideEvery = 200 * time.Millisecond
	// fenceMissingAt is how many missing documents a vanished folder needs to be worth a fence.
	fenceMissingAt = 50
	// scanAllUpTo is about how many documents one request of a scan returns.
	scanAllUpTo = 5000
)

// A missingDocument is one that the index holds, or is about to, and that the listing did not report.
type missingDocument struct {
	entry
	documentID, id string
	// underWay is what another pass is making of it, or listed if none is removing or hiding it.
	underWay presence
}

// newMissing describes a missing document. The caller holds the lock.
func (s *Session) newMissing(e entry, documentID, id string) missingDocument {
	m := missingDocument{entry: e, documentID: documentID, id: id}
	if t := s.tasks[documentID]; t != nil {
		m.underWay = t.want.state
	}
	return m
}

// findMissing returns the missing documents of some scopes, or without any, of the whole source. If
// the listing is known to be complete there, it fences the folders that have vanished on the way.
func (p *pass) findMissing(ctx context.Context, scopes []connectors.Scope, complete bool) ([]missingDocument, error) {
	missing, unseen := p.missingInMemory(scopes)
	if unseen.count == 0 {
		return missing, nil
	}
	// The table keeps no ids, so the index is asked for them. For a few among many, asking by sequence
	// number spares a scan of all. That misses a document that has been written since the last refresh.
	if unseen.count == len(unseen.seqNos) && len(p.table.entries) >= scanAllUpTo {
		found, matched, err := p.scanMissing(ctx, []cluster.Query{cluster.SeqNos(unseen.seqNos)}, scopes, complete)
		if err == nil && matched == unseen.count {
			return append(missing, found...), nil
		}
	}
	found, _, err := p.scanMissing(ctx, scopeQueries(scopes), scopes, complete)
	return append(missing, found...), err
}

// scanMissing returns the missing documents that the queries match in the scopes, and counts all
// matches that the pass has not seen.
func (p *pass) scanMissing(ctx context.Context, queries []cluster.Query, scopes []connectors.Scope, complete bool) (missing []missingDocument, matched int, err error) {
	s := p.session
	wanted := run.Scopes{}.Add(scopes...)
	inFolder := map[string]int{}
	for _, query := range queries {
		search := cluster.Search{Index: s.index, Query: query, DocValues: []string{store.MarkIDField}}
		found, err := cluster.ScanSome(ctx, s.store.Cluster, search, func(hit cluster.Hit[store.ContentValues]) (missingDocument, bool) {
			id := cmp.Or(hit.Fields.ID[0], hit.ID)
			k := s.key(hit.ID)
			s.mu.Lock()
			defer s.mu.Unlock()
			if !p.table.wasLoaded(k) {
				return missingDocument{}, false
			}
			e := *p.table.find(k)
			if e.isUnseen() {
				matched++
			}
			if !p.isMissing(e, id) || len(scopes) > 0 && !wanted.Contains(id) {
				return missingDocument{}, false
			}
			if e.visible() {
				p.fenceVanished(id, complete, inFolder)
			}
			return s.newMissing(e, hit.ID, id), true
		})
		if err != nil {
			return missing, matched, err
		}
		missing = append(missing, found...)
	}
	return missing, matched, nil
}

// unseenEntries are those of a table that no pass has observed. seqNos has the first few.
type unseenEntries struct {
	count  int
	seqNos []int64
}

func (e entry) isUnseen() bool { return e.exists() && !e.is(flagSeen|flagSuperseded) }

// missingInMemory returns the missing documents that were not in the index as the pass began, and
// those that were and may be missing too.
func (p *pass) missingInMemory(scopes []connectors.Scope) (missing []missingDocument, unseen unseenEntries) {
	s := p.session
	wanted := run.Scopes{}.Add(scopes...)
	inScopes := func(id string) bool { return p.covers.Contains(id) && (len(scopes) == 0 || wanted.Contains(id)) }
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, later := range p.table.later {
		if s.tasks[later.documentID] == nil && inScopes(later.id) && p.isMissing(later.entry, later.id) {
			missing = append(missing, s.newMissing(later.entry, later.documentID, later.id))
		}
	}
	for _, t := range s.tasks {
		wasLoaded := p.table.wasLoaded(t.stored.key)
		isOlder := t.want.date < p.date
		if isOlder && !wasLoaded && inScopes(t.id) && !p.overlapsUnread(connectors.Scope{ID: t.id}) {
			missing = append(missing, s.newMissing(t.stored.entry, t.documentID, t.id))
		}
	}
	for _, e := range p.table.entries {
		if !e.isUnseen() {
			continue
		}
		unseen.count++
		if unseen.count <= scanAllUpTo {
			unseen.seqNos = append(unseen.seqNos, e.seqNo)
		}
	}
	return missing, unseen
}

// isMissing is false for a document that a newer pass has seen. The caller holds the lock.
func (p *pass) isMissing(e entry, id string) bool {
	_, isSighted := p.overlap.sighted[e.key[0]]
	return e.isUnseen() && !isSighted && !p.overlapsUnread(connectors.Scope{ID: id})
}

// fenceVanished counts a missing document, and closes the outermost folder around it that is gone
// or refused once that has lost many. The caller holds the lock.
func (p *pass) fenceVanished(id string, complete bool, inFolder map[string]int) {
	for _, folder := range append([]string{""}, store.Folders(id)...) {
		tree := connectors.Scope{ID: folder, Tree: true}
		isGone := complete && folder != "" && !p.occupied[p.session.key(folder)[0]] && !p.overlapsUnread(tree)
		if p.covers.Covers(tree) && (isGone || p.refused.Covers(tree)) {
			inFolder[folder]++
			if inFolder[folder] == fenceMissingAt {
				p.fenceClosed(folder)
			}
			return
		}
	}
}

// hideRefused hides what the source has refused to show so far. The listing's end does it all
// again, and reports what fails.
func (p *pass) hideRefused() {
	ctx := p.job.ctx
	if p.hiding.Acquire(ctx, 1) != nil {
		return
	}
	defer p.hiding.Release(1)
	p.session.mu.Lock()
	scopes := p.newlyRefused
	p.newlyRefused = nil
	ended := p.listingEnded
	p.session.mu.Unlock()
	if ended || len(scopes) == 0 {
		return
	}
	missing, _ := p.findMissing(ctx, run.Disjoint(scopes), false)
	_ = p.observeMissing(ctx, missing, hidden)
}

// observeMissing has missing documents hidden or deleted.
func (p *pass) observeMissing(ctx context.Context, missing []missingDocument, state presence) error {
	for i, m := range missing {
		o := p.newObservation(m.id, m.documentID, state)
		o.behind = missing[i+1:]
		err := p.observe(ctx, o)
		if err != nil {
			return err
		}
	}
	return nil
}
