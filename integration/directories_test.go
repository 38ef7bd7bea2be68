//go:build integration && linux

package integration

import (
	"fmt"
	"slices"
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

const jsonlWithDirectory = "sources:\n  NAME: {type: jsonl, documents: docs.jsonl, directory: corp}\n"

func TestDeniesReachEveryNameInActiveDirectory(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	domain := testbed.Samba(t)
	ann := domain.User(t, "ann")
	bob := domain.User(t, "bob")
	temps := domain.Group(t, "temps", testbed.GlobalGroup, bob)
	principalName := "upn-" + bob.Mail()
	domain.Set(t, bob, "userPrincipalName", principalName)
	domain.Set(t, bob, "proxyAddresses", "smtp:proxy-"+bob.Mail())
	denied := map[string]string{
		"upn": principalName, "login": bob.Login(), "dn": bob.DN, "proxy": "proxy-" + bob.Mail(),
		"group": temps.Login(), "group-dn": temps.DN,
	}
	docs := doc("allows-other-names", principalName, bob.Login(), bob.DN, temps.Login(), temps.DN) + doc("open", "aclsync:everyone")
	for id, name := range denied {
		docs += denying(id, name)
	}
	s.write("docs.jsonl", docs)
	s.configure(fmt.Sprintf("directories:\n  corp: {type: ldap, url: %q, ca_file: %q, bind_dn: %q, password: %q, base_dn: %q}\n",
		domain.TLSURL, domain.CAFile, ann.Login(), testbed.SambaPassword, domain.OU) + jsonlWithDirectory)

	s.sync(0)
	s.wantFinds(s.issue(bob.Mail()), "open")
	s.wantFinds(s.issue(ann.Mail()), "dn", "group", "group-dn", "login", "open", "proxy", "upn")
}

// withDynamicGroup starts a directory in which ada is in the dynamic group temps, which is in outer.
func (s *site) withDynamicGroup(settings ...string) *testbed.LDAP {
	tempsDN := "cn=temps," + testbed.LDAPGroups
	temps := fmt.Sprintf("dn: %s\nobjectClass: groupOfURLs\ncn: temps\nmemberURL: ldap:///%s??sub?(employeeType=temp)\n\n", tempsDN, testbed.LDAPPeople)
	server := testbed.Slapd(s.t, s.account("ada", 1001, 100, "employeeType: temp")+temps+testbed.LDAPGroup("outer", 5001, "member: "+tempsDN),
		testbed.LDAPDynamicGroups, testbed.LDAPDynamicMembers)
	s.write("docs.jsonl", denying("not-temps", "temps")+denying("not-outer", "outer")+doc("for-temps", "temps")+doc("open", "aclsync:everyone"))
	s.configure(directory(server.URL, testbed.LDAPReader, settings...) + jsonlWithDirectory)
	return server
}

func TestADenyOnADynamicGroupHoldsUnderTheDefaultFilter(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.withDynamicGroup()
	s.wantText(fmt.Sprint(s.sync(0).access.Problems), "is a dynamic group")
	s.wantFinds(s.issue("ada"), "open")
}

func TestAWatchFollowsAPersonOutOfADynamicGroupAndBack(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	server := s.withDynamicGroup("watch: true", `group_filter: "(|(objectClass=posixGroup)(objectClass=groupOfURLs))"`)
	s.sync(0)
	ada := s.issue("ada")
	await := func(want ...string) {
		s.eventually(fmt.Sprint("ada finds ", want), func() bool {
			_, found := s.daemon().search(ada, "/search-NAME/_search")
			slices.Sort(found)
			return slices.Equal(found, want)
		})
	}
	await("for-temps", "open")
	server.Apply(t, setAttribute("ada", "employeeType", "staff"))
	await("open")
	server.Apply(t, setAttribute("ada", "employeeType", "temp"))
	await("for-temps", "open")
}
