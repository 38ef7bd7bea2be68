package testbed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A Dirsrv is a 389 Directory Server. It takes seconds to start, so a package's tests share one.
type Dirsrv struct {
	// URL speaks plain LDAP.
	URL string
}

// stockRights are what a new instance with sample entries lets anyone read, by class of entry.
var stockRights = [][2]string{
	{"domain", "dc description objectClass"},
	{"organizationalUnit", "ou description objectClass"},
	{"groupOfNames", "cn member memberUid gidNumber nsUniqueId description objectClass"},
	{"posixAccount", "objectClass description nsUniqueId uid displayName loginShell uidNumber gidNumber gecos homeDirectory cn memberOf mail " +
		"nsSshPublicKey nsAccountLock userCertificate"},
}

// DirsrvRight returns the LDIF line that lets anyone read attributes, parted by spaces, of a class of entries.
func DirsrvRight(class, attributes string) string {
	return fmt.Sprintf(`aci: (targetattr="%s")(targetfilter="(objectClass=%s)")(version 3.0; acl "Read %[2]s"; `+
		`allow (read, search, compare)(userdn="ldap:///anyone");)`, strings.ReplaceAll(attributes, " ", " || "), class)
}

// StartDirsrv starts a server with stock rights and limits, and stops it when the test ends. Besides
// the given entries it has those that Slapd begins with, whose accounts are all ordinary ones here.
func StartDirsrv(t testing.TB, ldif string) *Dirsrv {
	t.Helper()
	root := "dc: example\n"
	for _, right := range stockRights {
		root += DirsrvRight(right[0], right[1]) + "\n"
	}
	dir := t.TempDir()
	entries := filepath.Join(dir, "entries.ldif")
	succeed(t, os.WriteFile(entries, []byte(strings.Replace(skeleton(), "dc: example\n", root, 1)+ldif), 0o600))
	t.Cleanup(func() { succeed(t, runScript("dirsrv.sh", "stop", dir)) })
	port := freePort(t)
	succeed(t, runScript("dirsrv.sh", "start", dir, port, entries))
	return &Dirsrv{URL: "ldap://127.0.0.1:" + port}
}

// Apply makes the changes of an LDIF text as the administrator. A record without a changetype adds an entry.
func (s *Dirsrv) Apply(t testing.TB, ldif string) {
	t.Helper()
	applyLDIF(t, s.URL, ldif)
}
