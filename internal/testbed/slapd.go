package testbed

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// The tree and the accounts that every test directory has.
const (
	LDAPBase   = "dc=example,dc=test"
	LDAPPeople = "ou=People," + LDAPBase
	LDAPGroups = "ou=Groups," + LDAPBase

	// LDAPReader may page through everything, 500 entries at a time.
	LDAPReader = "cn=reader," + LDAPBase
	// LDAPSync has no limits.
	LDAPSync = "cn=sync," + LDAPBase
	// LDAPLimited gets 500 entries, paged or not.
	LDAPLimited = "cn=limited," + LDAPBase
	// LDAPPassword is the password of all three.
	LDAPPassword = "directory-test-password"
)

// Settings for Slapd that take something away from the server.
const (
	LDAPNoSyncrepl = "# no syncrepl"
	// LDAPFewIndexes leaves only the indexes that syncrepl needs.
	LDAPFewIndexes = "# few indexes"
)

// Settings for Slapd that add dynamic groups. With the second, the server lists their members.
const (
	LDAPDynamicGroups  = "include /etc/ldap/schema/dyngroup.schema"
	LDAPDynamicMembers = "moduleload dynlist\noverlay dynlist\ndynlist-attrset groupOfURLs memberURL member"
)

// An LDAP is an OpenLDAP server that belongs to one test.
type LDAP struct {
	// URL speaks plain LDAP and offers StartTLS. TLSURL speaks LDAPS.
	URL, TLSURL string
	// CAFile signed the server's certificate, which is for 127.0.0.1 only.
	CAFile string

	dir, port, tlsPort string
}

// startDir is taken before any test can change the working directory.
var startDir, _ = os.Getwd()

// Slapd starts a server with the given entries, and stops it when the test ends. LDAPBase,
// LDAPPeople, LDAPGroups and the three accounts are there already. Settings are lines of
// slapd.conf, which take precedence over the usual limits and access rules.
func Slapd(t testing.TB, ldif string, settings ...string) *LDAP {
	t.Helper()
	s := &LDAP{dir: t.TempDir()}
	s.CAFile = filepath.Join(s.dir, "ca.pem")
	for name, text := range map[string]string{"entries.ldif": skeleton() + ldif, "extra.conf": strings.Join(settings, "\n")} {
		if err := os.WriteFile(filepath.Join(s.dir, name), []byte(text+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Cleanup(func() { s.Stop(t) })
	// Another process can take a port between our finding it free and slapd binding it.
	for attempt := 1; ; attempt++ {
		s.port = freePort(t)
		s.tlsPort = freePort(t)
		s.URL = "ldap://127.0.0.1:" + s.port
		s.TLSURL = "ldaps://127.0.0.1:" + s.tlsPort
		err := s.start()
		if err == nil {
			return s
		}
		if attempt == 3 {
			t.Fatal(err)
		}
	}
}

// Start starts a stopped server again, with its data and on its ports.
func (s *LDAP) Start(t testing.TB) {
	t.Helper()
	if err := s.start(); err != nil {
		t.Fatal(err)
	}
}

// Stop returns once the server has ended. Stopping a stopped server does nothing.
func (s *LDAP) Stop(t testing.TB) {
	t.Helper()
	if err := runScript("slapd.sh", "stop", s.dir); err != nil {
		t.Fatal(err)
	}
}

// Restart ends every connection and brings the server back.
func (s *LDAP) Restart(t testing.TB) {
	t.Helper()
	s.Stop(t)
	s.Start(t)
}

// Apply makes the changes of an LDIF text as the administrator. A record without a changetype
// adds an entry.
func (s *LDAP) Apply(t testing.TB, ldif string) {
	t.Helper()
	applyLDIF(t, s.URL, ldif)
}

func applyLDIF(t testing.TB, url, ldif string) {
	t.Helper()
	cmd := exec.Command("ldapmodify", "-a", "-x", "-H", url, "-D", "cn=admin,"+LDAPBase, "-w", "adminpw")
	cmd.Stdin = strings.NewReader(ldif + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("ldapmodify: %v\n%s", err, out)
	}
}

// LDAPPerson returns the LDIF of a POSIX account in LDAPPeople, with the address
// LOGIN@example.test and any further lines.
func LDAPPerson(login string, uid, gid int, lines ...string) string {
	return record(fmt.Sprintf(`dn: uid=%[1]s,%[2]s
objectClass: inetOrgPerson
objectClass: posixAccount
objectClass: shadowAccount
uid: %[1]s
cn: %[1]s
sn: %[1]s
mail: %[1]s@example.test
homeDirectory: /home/%[1]s
uidNumber: %[3]d
gidNumber: %[4]d`, login, LDAPPeople, uid, gid), lines)
}

// LDAPGroup returns the LDIF of a posixGroup in LDAPGroups. Further lines may be any of
// memberUid, member and uniqueMember.
func LDAPGroup(name string, gid int, lines ...string) string {
	return record(fmt.Sprintf(`dn: cn=%[1]s,%[2]s
objectClass: posixGroup
objectClass: extensibleObject
cn: %[1]s
gidNumber: %[3]d`, name, LDAPGroups, gid), lines)
}

func record(head string, lines []string) string {
	return strings.Join(append([]string{head}, lines...), "\n") + "\n\n"
}

func skeleton() string {
	ldif := "dn: " + LDAPBase + "\nobjectClass: domain\ndc: example\n\n"
	for _, unit := range []string{"People", "Groups"} {
		ldif += fmt.Sprintf("dn: ou=%[1]s,%[2]s\nobjectClass: organizationalUnit\nou: %[1]s\n\n", unit, LDAPBase)
	}
	for _, account := range []string{"reader", "sync", "limited"} {
		ldif += fmt.Sprintf("dn: cn=%[1]s,%[2]s\nobjectClass: organizationalRole\nobjectClass: simpleSecurityObject\ncn: %[1]s\nuserPassword: %[3]s\n\n",
			account, LDAPBase, LDAPPassword)
	}
	return ldif
}

func (s *LDAP) start() error {
	return runScript("slapd.sh", "start", s.dir, s.port, filepath.Join(s.dir, "entries.ldif"), s.tlsPort)
}

func freePort(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}
