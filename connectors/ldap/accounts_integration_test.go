//go:build integration

package ldap

import (
	"slices"
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

func wantLookUp(t *testing.T, d *directory, present, absent string) {
	t.Helper()
	got, err := d.FindAccounts(t.Context(), []string{present, absent, "uid=named,dc=example"})
	if err != nil || len(got.Found) != 1 || got.Found[0].StableID != present || !slices.Equal(got.Gone, []string{absent}) {
		t.Errorf("the look-up gives %+v and %v", got, err)
	}
}

func TestALookUpByIDConfirmsOnlyWhatItCanSee(t *testing.T) {
	const absent = "11111111-2222-3333-4444-555555555555"
	ada := testbed.LDAPPerson("ada", 1001, 5000)
	d := openAt(t, testbed.Slapd(t, ada).URL)
	wantLookUp(t, d, read(t, d).Users[0].StableID, absent)

	hiding := openAt(t, testbed.Slapd(t, ada, "access to attrs=entryUUID by * none").URL)
	if got, err := hiding.FindAccounts(t.Context(), []string{absent}); err == nil || len(got.Gone) > 0 {
		t.Errorf("with ids hidden, the look-up gives %+v and %v", got, err)
	}
	_, _ = hiding.IdentitiesReporting(t.Context(), func(identity.Listing) { t.Error("accounts without their ids count as complete") })
}

func TestADomainsAccountsAreLookedUpBySID(t *testing.T) {
	domain := testbed.Samba(t)
	ada := domain.User(t, "ada")
	wantLookUp(t, openDomain(t, domain, ada.Login()), ada.SID, domain.SID+"-99999999")
}
