package sources

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// slowGroups is a directory whose groups take until groupsRead is closed.
type slowGroups struct {
	connectors.Directory
	groupsRead chan struct{}
}

func (d slowGroups) IdentitiesReporting(_ context.Context, accounts func(identity.Listing)) (identity.Listing, error) {
	listing := identity.Listing{Users: []identity.User{{StableID: "1"}}}
	accounts(listing)
	<-d.groupsRead
	return listing, nil
}

func TestTheAccountsOfAllDirectoriesComeBeforeTheGroups(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		directory := slowGroups{groupsRead: make(chan struct{})}
		source := &Source{People: []*People{{Directory: directory, realm: "a"}, {Directory: directory, realm: "b"}}}
		ctx := OnAccounts(t.Context(), func(accounts identity.Listing) {
			if len(accounts.Users) != 2 || accounts.Users[1].Origin != "b" {
				t.Errorf("the accounts are %+v", accounts.Users)
			}
			close(directory.groupsRead)
		})
		if _, err := source.Book().Read(ctx); err != nil {
			t.Error(err)
		}
	})
}
