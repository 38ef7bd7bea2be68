package sources

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// A SharedRead is a run's notice that it will soon want a reading of a source's people.
type SharedRead []*booking

// Book returns a booking, which must be read or cancelled.
func (s *Source) Book() (b SharedRead) {
	for _, people := range s.People {
		b = append(b, people.book())
	}
	return b
}

// Cancel lets other runs go ahead. Read may still follow.
func (b SharedRead) Cancel() {
	for _, one := range b {
		one.cancel()
	}
}

// Read is connectors.Directory's Identities, for all the source's directories as one. The listing
// is shared, and must not be changed.
func (b SharedRead) Read(ctx context.Context) (identity.Listing, error) {
	listings, errs := make([]identity.Listing, len(b)), make([]error, len(b))
	var reading sync.WaitGroup
	for i, one := range b {
		reading.Go(func() { listings[i], errs[i] = one.read(ctx) })
	}
	if reading.Wait(); len(b) == 1 {
		return listings[0], errs[0]
	}
	var all identity.Listing
	for i, l := range listings {
		for _, u := range l.Users {
			u.Origin = l.Realm
			all.Users = append(all.Users, u)
		}
		for _, g := range l.Groups {
			// The first directory is the file server's own, and no other's local groups count there.
			if i == 0 || !slices.Contains(g.Principals, identity.DomainLocal) {
				all.Groups = append(all.Groups, g)
			}
		}
		all.Warnings = append(all.Warnings, l.Warnings...)
		all.GroupsMissing = all.GroupsMissing || l.GroupsMissing || errs[i] != nil && len(l.Groups) == 0
	}
	return all, errors.Join(errs...)
}

// FetchPeople is connectors.PeopleFetcher's, and returns errors.ErrUnsupported if the source's
// people cannot be read one at a time.
func (s *Source) FetchPeople(ctx context.Context, names []string) (identity.Listing, error) {
	fetcher, ok := s.People[0].Directory.(connectors.PeopleFetcher)
	if !ok || len(s.People) > 1 {
		return identity.Listing{}, errors.ErrUnsupported
	}
	listing, err := fetcher.FetchPeople(ctx, names)
	listing.Realm = cmp.Or(listing.Realm, s.People[0].realm)
	return listing, err
}
