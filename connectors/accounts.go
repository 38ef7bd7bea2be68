package connectors

import (
	"context"

	"github.com/aclsync/aclsync/identity"
)

// An AccountsReporter is a directory that has read all its accounts before it reads its groups.
// Deleted and disabled people then lose their access without waiting for the groups.
type AccountsReporter interface {
	// IdentitiesReporting is Identities. As soon as it has every account, it calls accounts once,
	// with a listing of the Users and the Realm that it will return. Only the users' Principals may
	// still lack something. It does not call accounts if one may be missing. The call does not block.
	IdentitiesReporting(ctx context.Context, accounts func(identity.Listing)) (identity.Listing, error)
}

// An AccountFinder is a directory that can look accounts up by stable id. aclsync asks it about
// the people whom an incomplete listing lacks, and about those whom a watch or webhook names.
type AccountFinder interface {
	// FindAccounts may leave out any account that it is not sure of. What it returns counts even
	// with an error.
	FindAccounts(ctx context.Context, stableIDs []string) (Accounts, error)
}

// Accounts is the answer of an AccountFinder.
type Accounts struct {
	// Found are the accounts that exist, disabled ones included. Their Principals are not used.
	Found []identity.User
	// Gone has the stable ids that the directory confirms to have no account.
	Gone []string
}
