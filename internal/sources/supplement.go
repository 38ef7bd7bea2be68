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
	var faults []error
	for _, people := range s.directories {
		faults = append(faults, people.Directory.Check(ctx))
	}
	return errors.Join(faults...)
}

func (s supplemented) Identities(ctx context.Context) (identity.Listing, error) {
	listing, readErr := (&Source{People: s.directories}).Book().Read(ctx)
	if len(listing.Users) == 0 {
		// An account of the source's own would hide from the guards that the directory lists nobody.
		return listing, readErr
	}
	listing, err := s.source.Supplement(ctx, listing)
	return listing, errors.Join(readErr, err)
}
