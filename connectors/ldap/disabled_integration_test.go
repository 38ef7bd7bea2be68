//go:build integration

package ldap

import (
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestDisabledFilter(t *testing.T) {
	entries := testbed.LDAPPerson("ada", 1001, 100, "employeeType: ACTIVE") + testbed.LDAPPerson("bob", 1002, 100, "employeeType: SUSPENDED") +
		testbed.LDAPPerson("cy", 1003, 100) + testbed.LDAPGroup("all", 100)
	eachWay(t, entries, func(t *testing.T, server *testbed.LDAP, _ bool) {
		wantActive(t, read(t, openAt(t, server.URL, "disabled_filter: (employeeType=suspended)")), "ada cy")
		wantActive(t, read(t, openAt(t, server.URL, "disabled_filter: (uid=*)")), "")
		wantError(t, openAt(t, server.URL, "disabled_filter: (misspelt=true)").Check(t.Context()), "cannot tell whether disabled_filter")

		d := openAt(t, server.URL, quickly, "disabled_filter: (!(employeeType=ACTIVE))")
		full := read(t, d)
		wantActive(t, full, "ada")
		for _, u := range full.Users {
			wantAgreement(t, d, full, u.Login, u.StableID)
			accounts, err := d.FindAccounts(t.Context(), []string{u.StableID})
			if err != nil || len(accounts.Found) != 1 || accounts.Found[0].Disabled != u.Disabled {
				t.Errorf("looking up %s: %+v, %v", u.Login, accounts, err)
			}
		}
		w := startWatch(t, d)
		server.Apply(t, modify(personDN("ada"), "replace", "employeeType: SUSPENDED"))
		w.wantUsers("ada")
	})
}
