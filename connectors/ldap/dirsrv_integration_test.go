//go:build integration

package ldap

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

const (
	ipaAccounts = "cn=accounts," + testbed.LDAPBase
	ipaCompat   = "cn=compat," + testbed.LDAPBase
	crowdBase   = "ou=Crowd," + testbed.LDAPBase
	crowdSize   = 6000
)

func posixAccount(login, parent string, uid int, lines ...string) string {
	return ldif("uid="+login+","+parent, append([]string{
		"objectClass: account", "objectClass: posixAccount", "uid: " + login, "cn: " + login, "homeDirectory: /",
		fmt.Sprint("uidNumber: ", uid), "gidNumber: 100",
	}, lines...)...)
}

func container(name, parent string) string {
	return ldif("cn="+name+","+parent, "objectClass: nsContainer", "cn: "+name)
}

func dirsrvEntries() string {
	var text strings.Builder
	// The copies come first, as FreeIPA sends them.
	text.WriteString(container("compat", testbed.LDAPBase) + container("users", ipaCompat) + posixAccount("locked", "cn=users,"+ipaCompat, 2001))
	text.WriteString(container("accounts", testbed.LDAPBase) + container("users", ipaAccounts))
	text.WriteString(posixAccount("locked", "cn=users,"+ipaAccounts, 2001, "nsAccountLock: true"))
	text.WriteString(posixAccount("ada", testbed.LDAPPeople, 1001) + posixAccount("bob", testbed.LDAPPeople, 1002) + posixAccount("cy", testbed.LDAPPeople, 1003))
	text.WriteString(ldif(groupDN("eng"), "objectClass: groupOfNames", "cn: eng", "member: "+personDN("ada")))
	text.WriteString(ldif(groupDN("all"), "objectClass: groupOfNames", "objectClass: posixGroup", "cn: all", "gidNumber: 5000",
		"member: "+groupDN("eng"), "memberUid: bob", "memberUid: locked"))
	text.WriteString(ldif(crowdBase, "objectClass: organizationalUnit", "ou: Crowd", testbed.DirsrvRight("person", "objectClass cn nsUniqueId mail uidNumber gidNumber nsAccountLock")))
	for i := range crowdSize {
		text.WriteString(ldif(fmt.Sprintf("cn=p%d,%s", i, crowdBase), "objectClass: person", fmt.Sprint("cn: p", i), "sn: x"))
	}
	return text.String()
}

func activeLogins(l identity.Listing) string {
	var logins []string
	for _, u := range l.Users {
		if u.Active(time.Now()) {
			logins = append(logins, u.Login)
		}
	}
	slices.Sort(logins)
	return strings.Join(logins, " ")
}

func wantActive(t *testing.T, l identity.Listing, want string) {
	t.Helper()
	if got := activeLogins(l); got != want {
		t.Errorf("the active people are %q, want %q", got, want)
	}
}

// The cases share one server, and run in order.
func Test389DirectoryServer(t *testing.T) {
	server := testbed.StartDirsrv(t, dirsrvEntries())

	t.Run("stock rights, and a locked account with a copy in cn=compat", func(t *testing.T) {
		d := openAt(t, server.URL)
		if err := d.Check(t.Context()); err != nil {
			t.Fatal(err)
		}
		full := read(t, d)
		wantActive(t, full, "ada bob cy")
		wantHolders(t, full, map[identity.Principal]string{"group:eng": "ada"})
		for _, u := range full.Users {
			wantAgreement(t, d, full, u.Login, u.StableID)
			accounts, err := d.FindAccounts(t.Context(), []string{u.StableID})
			if err != nil || len(accounts.Found) != 1 {
				t.Errorf("looking up %s: %+v, %v", u.Login, accounts, err)
			}
		}
		wantActive(t, read(t, openAt(t, server.URL, "user_base_dn: "+ipaCompat)), "locked")
	})

	t.Run("disabled_filter", func(t *testing.T) {
		wantActive(t, read(t, openAt(t, server.URL, "disabled_filter: (cn=b*)")), "ada cy")
		for _, hidden := range []string{"(l=gone)", "(!(l=here))"} {
			wantError(t, openAt(t, server.URL, "disabled_filter: "+hidden).Check(t.Context()), "cannot tell whether disabled_filter")
		}
	})

	t.Run("syncrepl", func(t *testing.T) {
		w := startWatch(t, openAt(t, server.URL, quickly))
		server.Apply(t, modify(groupDN("eng"), "add", "member: "+personDN("bob")))
		w.wantUsers("bob")
		server.Apply(t, modify(personDN("ada"), "add", "nsAccountLock: true"))
		w.wantUsers("ada")
		server.Apply(t, ldif(personDN("cy"), "changetype: delete"))
		if h := w.next(); !h.People || len(h.Users) != 1 {
			t.Errorf("after a deletion: got %+v, want the account named", h)
		}
		if w.logs.Len() > 0 {
			t.Errorf("the watch logged %v", w.logs.All())
		}
	})

	t.Run("the look-through limit", func(t *testing.T) {
		d := openAt(t, server.URL, "user_base_dn: "+crowdBase, "user_filter: (objectClass=person)", "attributes: {login: cn}")
		wantError(t, d.Check(t.Context()), "nsPagedLookThroughLimit", "nsPagedSizeLimit", testbed.LDAPReader)
		server.Apply(t, modify(testbed.LDAPReader, "add", "nsPagedLookThroughLimit: -1")+modify(testbed.LDAPReader, "add", "nsPagedSizeLimit: -1"))
		if got := len(read(t, d).Users); got != crowdSize {
			t.Errorf("got %d people, want %d", got, crowdSize)
		}
	})

	t.Run("expiry, and the right to read it", func(t *testing.T) {
		users := "cn=users," + ipaAccounts
		server.Apply(t, posixAccount("past", users, 2002, "objectClass: krbPrincipalAux", "krbPrincipalExpiration: 20010101000000Z")+
			posixAccount("future", users, 2003, "objectClass: krbPrincipalAux", "krbPrincipalExpiration: 29990101000000Z")+
			posixAccount("shadow", users, 2004, "objectClass: shadowAccount", "shadowExpire: 1"))
		d := openAt(t, server.URL, "user_base_dn: "+ipaAccounts)
		wantText(t, fmt.Sprint(d.Check(t.Context())), "may not read krbPrincipalExpiration of", "may not read shadowExpire of")
		server.Apply(t, modify(ipaAccounts, "add", testbed.DirsrvRight("posixAccount", "krbPrincipalExpiration shadowExpire")))
		wantActive(t, read(t, d), "future")
	})
}
