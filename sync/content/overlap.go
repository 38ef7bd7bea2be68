package content

import (
	"math"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// A date orders passes by when their listings began. A connector may hold what it has read for any
// time before it reports that, so an observation is only known to be no older than its listing.
// Where two passes disagree about a document, the one with the later date is believed.
type date int64

// notListingYet is the date of a pass until its listing begins, which will be after all that have.
const notListingYet date = math.MaxInt64

// overlap is what a pass has been told by newer ones, beyond the flags in its table.
type overlap struct {
	// trees and ids have the date of the latest pass that finished listing them.
	trees, ids map[string]date
	// partial has the finished listings that had unread scopes.
	partial []partialListing
	// sighted has the documents that a newer pass saw and left unwritten, by the first half of their key.
	sighted map[uint64]sighting
}

type partialListing struct {
	date           date
	covers, unread run.Scopes
}

// A sighting is a document's tokens and content as one fingerprint.
type sighting struct {
	date        date
	fingerprint int64
}

// listedAt returns the date of the latest newer pass that finished listing an id's place, or zero.
func (o *overlap) listedAt(id string) date {
	latest := o.ids[id]
	for folder := id; len(o.trees) > 0; folder = folder[:max(strings.LastIndexByte(folder, '/'), 0)] {
		latest = max(latest, o.trees[folder])
		if folder == "" {
			break
		}
	}
	for _, listing := range o.partial {
		if listing.covers.Contains(id) && !listing.unread.Contains(id) {
			latest = max(latest, listing.date)
		}
	}
	return latest
}

// outdated reports whether a newer pass has seen otherwise, or has taken the document over. If a
// newer pass saw the same and left it, the observation takes that pass's date. The caller holds the lock.
func (p *pass) outdated(o *observation, e entry, t *task) bool {
	if e.is(flagSuperseded) {
		return true
	}
	listedAt := p.overlap.listedAt(o.id)
	sighted, isSighted := p.overlap.sighted[o.key[0]]
	switch {
	case isSighted && sighted.date >= listedAt && o.state == listed && sighted.fingerprint == o.fingerprint():
		o.date = sighted.date
	case isSighted && sighted.date >= listedAt:
		// The newer pass will not read it, and ours must not.
		p.skippedReads = p.skippedReads || o.state == listed
		return true
	case listedAt > p.date && o.state == listed:
		// About a document that neither of them found, the two agree.
		return true
	}
	return t != nil && t.want.date > o.date
}

// maxRechecked is how many documents a pass looks at again one by one. For more, it lists its scopes again.
const maxRechecked = 2000

// recheckIfNarrower has a document listed once more if an outdated observation may admit fewer than
// the newer one. The older pass may have come to the document last. The caller holds the lock.
func (p *pass) recheckIfNarrower(o *observation, e entry, t *task) {
	admitted := e.access
	if t != nil {
		admitted = t.want.tokens.fingerprint
	}
	isShown := t != nil && t.want.state == listed || t == nil && e.visible()
	mayBeNarrower := isShown && o.tokens.fingerprint != admitted && !o.tokens.public()
	if mayBeNarrower && p.counts && len(p.contested) <= maxRechecked {
		p.contested = append(p.contested, store.MarkedID(o.id))
	}
}

// arrivedBeside counts the new documents that overlapping passes have seen. Where two passes see one
// move, each may find only a half of it left to do. The caller holds the lock.
func (p *pass) arrivedBeside() int {
	arrived := 0
	for _, other := range p.session.listing {
		if other.job != p.job && len(other.table.entries) > 0 {
			arrived += other.changes.arrived
		}
	}
	return arrived
}

// tellOlderPasses keeps them from writing what they saw of a document before this pass did. If this
// pass leaves work undone, they may still do it, provided that they saw the same. The caller holds the lock.
func (p *pass) tellOlderPasses(o *observation, stored entry, leavesWork bool) {
	for _, older := range p.session.listing {
		if older.date >= p.date || !older.covers.Contains(o.id) {
			continue
		}
		if !leavesWork {
			older.table.set(o.documentID, o.id, stored, flagSuperseded)
			continue
		}
		if older.overlap.sighted == nil {
			older.overlap.sighted = map[uint64]sighting{}
		}
		if older.overlap.sighted[o.key[0]].date <= o.date {
			older.overlap.sighted[o.key[0]] = sighting{date: o.date, fingerprint: o.fingerprint()}
		}
	}
}

// tellListed keeps older passes from bringing back what this pass found to be gone from some
// scopes. The caller holds the lock.
func (p *pass) tellListed(covers run.Scopes, unread []connectors.Scope) {
	for _, older := range p.session.listing {
		if older.date >= p.date {
			continue
		}
		o := &older.overlap
		if len(unread) > 0 {
			o.partial = append(o.partial, partialListing{date: p.date, covers: covers, unread: run.Scopes{}.Add(unread...)})
			continue
		}
		if o.trees == nil {
			o.trees = map[string]date{}
			o.ids = map[string]date{}
		}
		for id, isTree := range covers {
			if isTree {
				o.trees[id] = max(o.trees[id], p.date)
			} else {
				o.ids[id] = max(o.ids[id], p.date)
			}
		}
	}
}

// olderWorkIn reports whether an older pass may still write in a scope. The caller holds the lock.
func (p *pass) olderWorkIn(scope connectors.Scope) bool {
	for _, older := range p.session.listing {
		if older.date < p.date && older.covers.Overlaps(scope) {
			return true
		}
	}
	for _, t := range p.session.tasks {
		if t.id != scope.ID && scope.Contains(t.id) {
			return true
		}
	}
	return false
}
