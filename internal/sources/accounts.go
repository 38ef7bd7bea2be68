package sources

import (
	"context"
	"errors"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

type accountsKey struct{}

// OnAccounts returns a context with which SharedRead.Read calls apply as soon as every directory has
// reported a complete list of its accounts. The groups are read meanwhile, and Read returns after
// apply has. The listing is shared, and must not be changed.
func OnAccounts(ctx context.Context, apply func(identity.Listing)) context.Context {
	return context.WithValue(ctx, accountsKey{}, apply)
}

// applyAccounts waits for the accounts of all the reads, and gives them to the context's function.
func applyAccounts(ctx context.Context, reads []*directoryRead) {
	apply, wanted := ctx.Value(accountsKey{}).(func(identity.Listing))
	if !wanted {
		return
	}
	listings := make([]identity.Listing, len(reads))
	for i, shared := range reads {
		select {
		case <-shared.accountsSettled:
		case <-ctx.Done():
			return
		}
		if shared.accounts == nil {
			return
		}
		listings[i] = *shared.accounts
	}
	apply(merge(listings, make([]error, len(reads))))
}

// FindsAccounts reports whether FindAccounts is supported.
func (s *Source) FindsAccounts() bool {
	return !slices.ContainsFunc(s.People, func(people *People) bool {
		_, finds := people.Directory.(connectors.AccountFinder)
		return !finds
	})
}

// FindAccounts is connectors.AccountFinder's. An account is gone if it is gone from each of the
// source's directories. It returns errors.ErrUnsupported if one of them cannot be asked.
func (s *Source) FindAccounts(ctx context.Context, stableIDs []string) (connectors.Accounts, error) {
	if !s.FindsAccounts() {
		return connectors.Accounts{}, errors.ErrUnsupported
	}
	all := connectors.Accounts{Gone: stableIDs}
	var errs []error
	for _, people := range s.People {
		finder, _ := people.Directory.(connectors.AccountFinder)
		answer, err := finder.FindAccounts(ctx, all.Gone)
		all.Found = append(all.Found, answer.Found...)
		all.Gone = answer.Gone
		errs = append(errs, err)
	}
	return all, errors.Join(errs...)
}
