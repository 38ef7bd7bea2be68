//go:build integration

package ldap

import (
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

func dynamicGroup(name string) string {
	return ldif(groupDN(name), "objectClass: groupOfURLs", "cn: "+name, "memberURL: ldap:///"+testbed.LDAPPeople+"??sub?(employeeType=temp)")
}

func TestDynamicGroups(t *testing.T) {
	entries := testbed.LDAPPerson("ada", 1001, 100, "employeeType: temp") + testbed.LDAPPerson("bob", 1002, 100) + dynamicGroup("temps") +
		testbed.LDAPGroup("outer", 5001, "member: "+groupDN("temps")) + testbed.LDAPGroup("plain", 5002, "memberUid: bob")
	wantDoubts := func(t *testing.T, l identity.Listing) {
		t.Helper()
		roster := identity.NewRoster(l, identity.RosterOptions{ByName: true})
		for principal, want := range map[identity.Principal]bool{"group:temps": true, "group:outer": true, "gid:5001": true, "group:plain": false} {
			if roster.Unread(principal) != want {
				t.Errorf("Unread(%s) should be %t", principal, want)
			}
		}
	}
	for way, setting := range map[string]string{"syncrepl": "", "polling": testbed.LDAPNoSyncrepl} {
		t.Run(way, func(t *testing.T) {
			server := testbed.Slapd(t, entries, setting, testbed.LDAPDynamicGroups, testbed.LDAPDynamicMembers)
			d := openAt(t, server.URL, quickly)
			core, logs := observer.New(zap.WarnLevel)
			d.log = zap.New(core)
			if err := d.Check(t.Context()); err != nil || logs.FilterMessageSnippet(groupDN("temps")).Len() != 1 {
				t.Errorf("the check gave %v and %v, want the dynamic group named", err, logs.All())
			}
			few, err := d.FetchPeople(t.Context(), []string{"bob"})
			if err != nil {
				t.Fatal(err)
			}
			wantDoubts(t, few)
			full := read(t, d)
			wantDoubts(t, full)
			wantHolders(t, full, map[identity.Principal]string{"group:temps": "", "group:outer": ""})

			wide := openAt(t, server.URL, quickly, "group_filter: (|(objectClass=posixGroup)(objectClass=groupOfURLs))")
			wantHolders(t, read(t, wide), map[identity.Principal]string{"group:temps": "ada", "group:outer": "ada"})
			w := startWatch(t, wide)
			server.Apply(t, modify(personDN("ada"), "replace", "employeeType: staff"))
			w.wantAnyone()

			w = startWatch(t, d)
			server.Apply(t, modify(personDN("bob"), "add", "shadowExpire: 1"))
			w.wantUsers("bob")
			server.Apply(t, dynamicGroup("new"))
			w.wantAnyone()
		})
	}
}

func TestAWatchNoticesFurtherNames(t *testing.T) {
	server := testbed.Slapd(t, people(1)+testbed.LDAPGroup("eng", 5001))
	w := startWatch(t, openAt(t, server.URL, quickly))
	for _, change := range []string{
		modify(groupDN("eng"), "add", "cn: engineers"), modify(groupDN("eng"), "add", "mail: eng@example.test"),
		modify(personDN("u0"), "add", "mail: second@example.test"), modify(personDN("u0"), "add", "uid: second"),
	} {
		server.Apply(t, change)
		w.wantAnyone()
	}
}
