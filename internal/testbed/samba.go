package testbed

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

// The test domain.
const (
	// SambaIP is not 127.0.0.1, so that the domain's fixed ports leave that address's alone.
	SambaIP   = "127.0.45.1"
	SambaSMB  = SambaIP + sambaSMBPort
	SambaBase = "DC=corp,DC=test"
	// SambaPassword is the password of every account, Administrator's too.
	SambaPassword = "Passw0rd!x"
	// KerberosIP is the address of the domain that KerberosSamba starts.
	KerberosIP = "127.0.45.2"

	sambaSMBPort = ":44445"
)

// A GroupType is a value of the attribute groupType.
type GroupType int32

// The kinds of group.
const (
	GlobalGroup       GroupType = -0x7ffffffe
	DomainLocalGroup  GroupType = -0x7ffffffc
	UniversalGroup    GroupType = -0x7ffffff8
	DistributionGroup GroupType = 0x2
)

// A Domain is one test's part of a real Active Directory domain, CORP.TEST.
//
// A domain controller has fixed ports and is slow to set up, so all tests on a machine share one.
// The first starts it, and it runs until `make test-servers-stop`. Each test has an organizational
// unit, account names and shares of its own, which go when it ends. A search from SambaBase also
// meets other tests' accounts, and a test must not change what is not its own.
type Domain struct {
	// URL speaks plain LDAP and offers StartTLS. TLSURL speaks LDAPS.
	URL, TLSURL string
	// CAFile signed the server's certificate, which is for SambaIP and dc1.corp.test.
	CAFile string
	// OU is the DN below which this test's users and groups are made.
	OU string
	// SID is the domain's. Domain Users is SID+"-513".
	SID string
	// Admin is bound as Administrator, for changes that no method makes.
	Admin *ldap.Conn

	dir, prefix, smbAddress string
}

// An ADObject is a user or group of the Domain.
type ADObject struct {
	// Name is the sAMAccountName: the name asked for, behind the test's prefix.
	Name string
	DN   string
	// SID is in the form S-1-5-21-….
	SID string
}

// Login returns the name in the form CORP\name.
func (o ADObject) Login() string { return `CORP\` + o.Name }

// Mail returns a user's mail address and userPrincipalName.
func (o ADObject) Mail() string { return o.Name + "@corp.test" }

// Samba starts the shared domain unless it runs, and returns a new part of it. The domain's folder
// is ACLSYNC_TEST_SAMBA, or the one that the Makefile uses by default.
func Samba(t testing.TB) *Domain {
	t.Helper()
	return startDomain(t, sambaDir(), SambaIP)
}

// KerberosSamba starts a second domain, at KerberosIP, that also has a KDC. It stops when the test
// ends, so only one test at a time can use it.
func KerberosSamba(t testing.TB) *Domain {
	t.Helper()
	dir := sambaDir() + "-kdc"
	t.Cleanup(func() { succeed(t, runScript("samba.sh", "stop", dir)) })
	return startDomain(t, dir, KerberosIP, "kdc")
}

// Keytab exports a user's Kerberos keys, and returns the file's path.
func (d *Domain) Keytab(t testing.TB, user ADObject) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "keytab")
	d.script(t, "keytab", user.Name, file)
	return file
}

func sambaDir() string {
	return cmp.Or(os.Getenv("ACLSYNC_TEST_SAMBA"), fmt.Sprintf("/tmp/aclsync-test-%d/samba", os.Getuid()))
}

func startDomain(t testing.TB, dir, ip string, services ...string) *Domain {
	t.Helper()
	d := &Domain{URL: "ldap://" + ip, TLSURL: "ldaps://" + ip, prefix: Name()[:7], dir: dir, smbAddress: ip + sambaSMBPort}
	d.CAFile = filepath.Join(d.dir, "ca.pem")
	d.OU = "OU=" + d.prefix + "," + SambaBase
	d.script(t, "start", append([]string{ip}, services...)...)

	pem, err := os.ReadFile(d.CAFile)
	succeed(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	d.Admin, err = ldap.DialURL(d.TLSURL, ldap.DialWithTLSConfig(&tls.Config{RootCAs: roots}))
	succeed(t, err)
	t.Cleanup(func() { _ = d.Admin.Close() })
	succeed(t, d.Admin.Bind(`CORP\Administrator`, SambaPassword))
	d.SID = d.sids(t, SambaBase, "objectSid")[0]

	unit := ldap.NewAddRequest(d.OU, nil)
	unit.Attribute("objectClass", []string{"organizationalUnit"})
	succeed(t, d.Admin.Add(unit))
	t.Cleanup(func() {
		// Users go first, since a group cannot be deleted while it is someone's primary one.
		users, err := d.Admin.Search(&ldap.SearchRequest{
			BaseDN: d.OU, Scope: ldap.ScopeWholeSubtree, Filter: "(&(primaryGroupID=*)(!(primaryGroupID=513)))", Attributes: []string{"1.1"},
		})
		succeed(t, err)
		for _, user := range users.Entries {
			succeed(t, d.Admin.Del(ldap.NewDelRequest(user.DN, nil)))
		}
		succeed(t, d.Admin.Del(ldap.NewDelRequest(d.OU, []ldap.Control{ldap.NewControlSubtreeDelete()})))
	})
	return d
}

// User adds an enabled user with SambaPassword. The name may have 12 characters.
func (d *Domain) User(t testing.TB, name string) ADObject {
	t.Helper()
	var password []byte
	for _, unit := range utf16.Encode([]rune(`"` + SambaPassword + `"`)) {
		password = binary.LittleEndian.AppendUint16(password, unit)
	}
	mail := []string{d.prefix + "-" + name + "@corp.test"}
	return d.Add(t, name, map[string][]string{
		"objectClass": {"user"}, "userAccountControl": {"512"}, "unicodePwd": {string(password)},
		"mail": mail, "userPrincipalName": mail,
	})
}

// Group adds a group.
func (d *Domain) Group(t testing.TB, name string, kind GroupType, members ...ADObject) ADObject {
	t.Helper()
	attributes := map[string][]string{"objectClass": {"group"}, "groupType": {fmt.Sprint(kind)}}
	for _, member := range members {
		attributes["member"] = append(attributes["member"], member.DN)
	}
	return d.Add(t, name, attributes)
}

// Add adds any object that has a SID.
func (d *Domain) Add(t testing.TB, name string, attributes map[string][]string) ADObject {
	t.Helper()
	o := ADObject{Name: d.prefix + "-" + name}
	o.DN = "CN=" + ldap.EscapeDN(o.Name) + "," + d.OU
	request := ldap.NewAddRequest(o.DN, nil)
	request.Attribute("sAMAccountName", []string{o.Name})
	for attribute, values := range attributes {
		request.Attribute(attribute, values)
	}
	succeed(t, d.Admin.Add(request))
	o.SID = d.sids(t, o.DN, "objectSid")[0]
	return o
}

// Join adds a member to a group.
func (d *Domain) Join(t testing.TB, group, member ADObject) {
	t.Helper()
	request := ldap.NewModifyRequest(group.DN, nil)
	request.Add("member", []string{member.DN})
	succeed(t, d.Admin.Modify(request))
}

// Leave takes a member out of a group.
func (d *Domain) Leave(t testing.TB, group, member ADObject) {
	t.Helper()
	request := ldap.NewModifyRequest(group.DN, nil)
	request.Delete("member", []string{member.DN})
	succeed(t, d.Admin.Modify(request))
}

// Set replaces the values of an attribute.
func (d *Domain) Set(t testing.TB, o ADObject, attribute string, values ...string) {
	t.Helper()
	request := ldap.NewModifyRequest(o.DN, nil)
	request.Replace(attribute, values)
	succeed(t, d.Admin.Modify(request))
}

// SetPrimaryGroup makes a group that the user is in their primary one.
func (d *Domain) SetPrimaryGroup(t testing.TB, user, group ADObject) {
	t.Helper()
	d.Set(t, user, "primaryGroupID", group.SID[len(d.SID)+1:])
}

// TokenGroups returns the SIDs of the groups that the domain controller says a user is in.
func (d *Domain) TokenGroups(t testing.TB, user ADObject) []string {
	t.Helper()
	return d.sids(t, user.DN, "tokenGroups")
}

func (d *Domain) sids(t testing.TB, dn, attribute string) []string {
	t.Helper()
	result, err := d.Admin.Search(&ldap.SearchRequest{BaseDN: dn, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	succeed(t, err)
	var sids []string
	for _, raw := range result.Entries[0].GetRawAttributeValues(attribute) {
		sid, _, err := identity.ParseSID(raw)
		succeed(t, err)
		sids = append(sids, string(sid[len(identity.KindSID)+1:]))
	}
	return sids
}

func (d *Domain) script(t testing.TB, action string, args ...string) {
	t.Helper()
	succeed(t, runScript("samba.sh", append([]string{action, d.dir}, args...)...))
}
