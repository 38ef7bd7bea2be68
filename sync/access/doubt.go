package access

import (
	"context"
	"slices"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/store"
)

// These bound SideState.UnreadPrincipals, which the gateway reads with every key.
const (
	maxUnreadPrincipals = 512
	maxUnreadBytes      = 32 << 10
)

// A doubt says which principals people may hold without their documents showing it. A fence's
// denies are judged by the documents, so doubt is stored before them, and certainty after them.
type doubt struct {
	// all says that it may be any principal. Otherwise it is one of unread, which is in order.
	all    bool
	unread []identity.Principal
}

func storedDoubt(state store.SideState) doubt {
	return doubt{all: !state.PrincipalsKnown, unread: state.UnreadPrincipals}
}

// doubt returns what stays in doubt once the listing has been written.
func (p *pass) doubt() doubt {
	return doubt{all: p.listing.GroupsMissing, unread: p.roster.UnreadPrincipals()}
}

// and returns the doubt that covers both.
func (d doubt) and(other doubt) doubt {
	unread := slices.Concat(d.unread, other.unread)
	slices.Sort(unread)
	return doubt{all: d.all || other.all, unread: slices.Compact(unread)}
}

// covers reports whether the other doubt adds nothing.
func (d doubt) covers(other doubt) bool {
	return d.all || (!other.all && len(d.and(other).unread) == len(d.unread))
}

// storeIn puts the doubt into a state. Past the bounds, every principal is in doubt.
func (d doubt) storeIn(state *store.SideState) {
	size := 0
	for _, principal := range d.unread {
		size += len(principal)
	}
	fits := len(d.unread) <= maxUnreadPrincipals && size <= maxUnreadBytes
	state.PrincipalsKnown = fits && !d.all
	state.UnreadPrincipals = nil
	if fits {
		state.UnreadPrincipals = d.unread
	}
}

// storeDoubt adds the listing's doubt to the source's state.
func (p *pass) storeDoubt(ctx context.Context) error {
	ours := p.doubt()
	if p.options.DryRun || (!ours.all && len(ours.unread) == 0) {
		return nil
	}
	return p.store.UpdateState(ctx, p.source.Name, func(state *store.SourceState) {
		storedDoubt(state.Access).and(ours).storeIn(&state.Access)
	})
}

// lacksSome reports whether some of the principals are not among a document's tokens.
func lacksSome(d *store.AccessDocument, principals []identity.Principal) bool {
	tokens := slices.Sorted(slices.Values(d.Params().Tokens))
	return slices.ContainsFunc(principals, func(principal identity.Principal) bool {
		_, found := slices.BinarySearch(tokens, string(principal))
		return !found
	})
}
