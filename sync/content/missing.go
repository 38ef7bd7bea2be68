package content

import (
	"cmp"
	"context"
	"slices"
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
)

// A missingDocument is one that the index holds, or is about to, and that the listing did not report.
type missingDocument struct {
	entry
	documentID, id string
}

// findMissing returns the missing documents of some scopes, or without any, of the whole source. If
// the listing is known to be complete there, it fences the folders that have vanished on the way.
func (p *pass) findMissing(ctx context.Context, scopes []connectors.Scope, complete bool) ([]missingDocument, error) {
	s := p.session
	missing, anyLoaded := p.missingInMemory(scopes)
	if !anyLoaded {
		return missing, nil
	}
	// The table keeps no ids, so the index is asked for them.
	inFolder := map[string]int{}
	for _, query := range scopeQueries(scopes) {
		search := cluster.Search{Index: s.index, Query: query, DocValues: []string{store.MarkIDField}}
		found, err := cluster.ScanSome(ctx, s.store.Cluster, search, func(hit cluster.Hit[store.ContentValues]) (missingDocument, bool) {
			id := cmp.Or(hit.Fields.ID[0], hit.ID)
			k := s.key(hit.ID)
			s.mu.Lock()
			defer s.mu.Unlock()
			e := p.table.find(k)
			if e == nil || p.table.later[k] != nil || !p.isMissing(*e, id) {
				return missingDocument{}, false
			}
			if e.visible() {
				p.fenceVanished(id, complete, inFolder)
			}
			return missingDocument{entry: *e, documentID: hit.ID, id: id}, true
		})
		if err != nil {
			return missing, err
		}
		missing = append(missing, found...)
	}
	return missing, nil
}

// missingInMemory returns the missing documents that were not in the index as the pass began, and
// says whether any that were may be missing too.
func (p *pass) missingInMemory(scopes []connectors.Scope) (missing []missingDocument, anyLoaded bool) {
	s := p.session
	wanted := run.Scopes{}.Add(scopes...)
	inScopes := func(id string) bool { return p.covers.Contains(id) && (len(scopes) == 0 || wanted.Contains(id)) }
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, later := range p.table.later {
		if s.tasks[later.documentID] == nil && inScopes(later.id) && p.isMissing(later.entry, later.id) {
			missing = append(missing, missingDocument{entry: later.entry, documentID: later.documentID, id: later.id})
		}
	}
	for _, t := range s.tasks {
		k := t.stored.key
		wasLoaded := p.table.find(k) != nil && p.table.later[k] == nil
		isOlder := t.want.date < p.date
		if isOlder && !wasLoaded && inScopes(t.id) && !p.overlapsUnread(connectors.Scope{ID: t.id}) {
			missing = append(missing, missingDocument{entry: t.stored.entry, documentID: t.documentID, id: t.id})
		}
	}
	anyLoaded = slices.ContainsFunc(p.table.entries, func(e entry) bool { return !e.is(flagSeen | flagSuperseded) })
	return missing, anyLoaded
}

// isMissing is false for a document that a newer pass has seen. The caller holds the lock.
func (p *pass) isMissing(e entry, id string) bool {
	_, isSighted := p.overlap.sighted[e.key[0]]
	return e.exists() && !e.is(flagSeen|flagSuperseded) && !isSighted && !p.overlapsUnread(connectors.Scope{ID: id})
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
	for _, m := range missing {
		err := p.observe(ctx, p.newObservation(m.id, m.documentID, state))
		if err != nil {
			return err
		}
	}
	return nil
}
