package access

import (
	"context"
	"maps"
	"slices"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// maxAccountTerms is how many accounts a query names. For more, the whole index is scanned.
const maxAccountTerms = 1000

// KeepUserIDs returns the listing with the FormerID of each account that has several addresses or
// logins, since a directory may list those in any order. Someone who is new to this source gets the
// id that they have in another source of the same directory, so that one key can cover both.
func KeepUserIDs(ctx context.Context, st *store.Store, source *sources.Source, listing identity.Listing) (identity.Listing, error) {
	// open has, by stable id, the places in the listing of those who have not been found yet.
	open := map[string]int{}
	for i := range listing.Users {
		u := &listing.Users[i]
		if len(u.OtherEmails)+len(u.OtherLogins) > 0 {
			open[u.StableID] = i
		}
	}
	if len(open) == 0 {
		return listing, nil
	}
	listing.Users = slices.Clone(listing.Users)
	if err := findUserIDs(ctx, st, source.Name, listing.Users, open); err != nil {
		return listing, err
	}
	for _, sibling := range source.Siblings {
		// Trouble with another source's index must not hold up a loss of access in this one.
		_ = findUserIDs(ctx, st, sibling, listing.Users, open)
	}
	return listing, nil
}

// findUserIDs sets the FormerID of the open accounts that a source has stored, and takes them out of open.
func findUserIDs(ctx context.Context, st *store.Store, source string, users []identity.User, open map[string]int) error {
	if len(open) == 0 {
		return nil
	}
	search := cluster.Search{Index: st.Names.Access(source), DocValues: []string{store.PersonAccountField}}
	if len(open) <= maxAccountTerms {
		search.Query = cluster.Terms(store.PersonAccountField, slices.Sorted(maps.Keys(open)))
	}
	stored, err := cluster.ScanAll(ctx, st.Cluster, search, func(hit cluster.Hit[store.PersonValues]) storedPerson {
		return storedPerson{id: hit.ID, account: hit.Fields.Account[0]}
	})
	if err != nil && !cluster.IsNoIndex(err) {
		return err
	}
	for _, person := range stored {
		if i, isOpen := open[person.account]; isOpen {
			users[i].FormerID = person.id
			delete(open, person.account)
		}
	}
	return nil
}
