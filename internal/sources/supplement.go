package sources

import (
	"context"
	"errors"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// supplemented is a source's directories as one, with what the source adds to them.
type supplemented struct {
	directories []*People
	source      connectors.Supplementer
}

func (s supplemented) Check(ctx context.Context) error {
	var errs []error
	for _, people := range s.directories {
		errs = append(errs, people.Directory.Check(ctx))
	}
	return errors.Join(errs...)
}

func (s supplemented) Identities(ctx context.Context) (identity.Listing, error) {
	listing, readErr := reserveAll(s.directories).Read(ctx)
	if len(listing.Users) == 0 {
		// Add nothing, or the source's own accounts would keep the sync from noticing an empty directory.
		return listing, readErr
	}
	listing, err := s.source.Supplement(ctx, listing)
	listing.AccountsElsewhere = false // What the source adds may depend on those accounts.
	return listing, errors.Join(readErr, err)
}
