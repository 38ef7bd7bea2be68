//go:build integration && linux

package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/explain"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

// denying returns the record of a document that is open to all but one name.
func denying(id, name string) string {
	return fmt.Sprintf(`{"_id": %q, "_allow_access_control": ["aclsync:everyone"], "_deny_access_control": [%q]}`+"\n", id, name)
}

func TestDeniesReachEveryNameInOpenLDAP(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	adaDN := "uid=ada," + testbed.LDAPPeople
	setMail := func(first, second string) string {
		return s.expand(fmt.Sprintf("dn: %s\nchangetype: modify\nreplace: mail\nmail: %s@NAME.test\nmail: %s@NAME.test\n", adaDN, first, second))
	}
	directory := testbed.Slapd(t, testbed.LDAPPerson("ada", 1001, 1001)+
		testbed.LDAPPerson(s.name, 1002, 1002)+
		testbed.LDAPGroup("temps", 5001, "memberUid: ada"))
	directory.Apply(t, setMail("ada", "countess"))
	directory.Apply(t, "dn: "+adaDN+"\nchangetype: modify\nadd: uid\nuid: lovelace")
	directory.Apply(t, "dn: cn=temps,"+testbed.LDAPGroups+"\nchangetype: modify\nadd: cn\ncn: interim")
	s.write("documents.jsonl", denying("first-mail", "ada@NAME.test")+denying("second-mail", "email:Countess@NAME.test")+
		denying("second-uid", "lovelace")+denying("dn", adaDN)+
		denying("second-cn", "group:Interim")+denying("group-dn", "CN=temps, "+testbed.LDAPGroups)+
		denying("typo", "tmeps")+doc("allows-other-names", "lovelace", "interim", adaDN))
	configuration := fmt.Sprintf(`directories:
  corp: {type: ldap, url: %q, base_dn: %q, bind_dn: %q, password: %q}
sources:
  NAME: {type: jsonl, documents: documents.jsonl, directory: corp}
`, directory.URL, testbed.LDAPBase, testbed.LDAPReader, testbed.LDAPPassword)
	s.configure(configuration)

	first := s.sync(0)
	s.wantText(fmt.Sprint(first.access.Problems, first.content.Problems), `fit no person or group, and so deny nobody: 1, such as ["tmeps"]`)
	ada := s.issue("ada@NAME.test")
	s.wantFinds(ada, "typo")
	s.wantFinds(s.issue("NAME"), "dn", "first-mail", "group-dn", "second-cn", "second-mail", "second-uid", "typo")
	s.wantExplained("ada@NAME.test", "second-cn", "false false", "denies group:interim, which is another name")
	s.wantExplained("ada@NAME.test", "typo", "true true", `denies "tmeps", which fits no person or group`)
	if readers := decode[explain.Readers](t, s.askAbout("who", "", "second-uid")).People; len(readers) != 1 || readers[0].Login != s.name {
		t.Errorf("the readers are %+v", readers)
	}
	// A fence cannot see her other names, and must know that.
	s.wantText(s.stored(store.StateIndex, "source:NAME"), `"denies_by_name":true`)

	// Her addresses change places, and a second source of the directory is added.
	directory.Apply(t, setMail("countess", "ada"))
	s.wantPreview(s.sync(0, "--dry-run").access)
	s.configure(configuration + "  NAME-more: {type: jsonl, documents: documents.jsonl, directory: corp}\n")
	s.sync(0)
	s.wantFinds(ada, "typo")
	s.wantText(s.stored(".search-acl-filter-NAME-more", "ada@NAME.test"), `"found":true`)
	if unknown := s.audited(0).UnknownDenies; !slices.Equal(unknown.Examples, []string{"tmeps"}) {
		t.Errorf("the audit's unknown denies are %+v", unknown)
	}
}

func TestDeniesInPostgreSQL(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	db := testbed.StartDatabaseServer(t, "postgres").NewDatabase(t)
	db.Exec("CREATE EXTENSION citext;" + strings.ReplaceAll(s.pastedBlock("sql.md", "sql"), "team text", "team citext"))
	db.Exec(s.expand(`UPDATE barred SET team = 'Temps';
		INSERT INTO tickets (id, team) VALUES (3, 'support'), (4, 'support'), (5, 'support'), (6, 'SUPPORT');
		INSERT INTO barred (ticket, team) VALUES (3, 'contractors'), (4, 'guests'), (5, U&'int\00E9rim');
		INSERT INTO members VALUES ('bob@NAME.test', ' contractors'), ('bob@NAME.test', U&'guests\00A0'), ('bob@NAME.test', U&'inte\0301rim')`))
	configuration := strings.ReplaceAll(s.pastedSource("sql.md"), "${DSN}", db.DSN)
	s.configure(configuration)
	s.sync(0)
	bob := s.issue("bob@NAME.test")
	s.wantFinds(s.issue("ada@NAME.test"), "1", "2", "3", "4", "5")
	s.wantFinds(bob, "1")
	s.wantExplainedAndAudited("2")

	// Row security now hides one deny from our account.
	db.Exec("ALTER TABLE barred ENABLE ROW LEVEL SECURITY; CREATE POLICY part ON barred USING (ticket <> 2)")
	s.wantText(s.sync(1).content.Message, `row-level security policy for table "barred"`, "allow_row_security")
	s.wantFinds(bob, "1")

	s.configure(strings.Replace(configuration, "driver: postgres", "driver: postgres\n    allow_row_security: true", 1))
	s.sync(0)
	s.wantFinds(bob, "1", "2")
}
