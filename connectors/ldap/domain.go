package ldap

import (
	"context"
	"encoding/hex"
	"errors"
	"net/url"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

const (
	capabilityActiveDirectory = "1.2.840.113556.1.4.800"
	// controlExtendedDN has the server put each entry's SID before its name, in members too. That
	// reaches foreign security principals and other domains' entries without reading them.
	controlExtendedDN = "1.2.840.113556.1.4.529"

	// ordinaryAccounts leaves out computers, managed service accounts, trusts and contacts.
	ordinaryAccounts = "(sAMAccountType=805306368)"
)

// A domain is what an Active Directory server says of itself.
type domain struct {
	dn, dnsName, netBIOSName string
	configurationDN          string
}

func (s *session) readDomain(ctx context.Context, root *goldap.Entry) (*domain, error) {
	d := &domain{dn: first(root, "defaultNamingContext"), configurationDN: first(root, "configurationNamingContext")}
	if d.dn == "" {
		return nil, errors.New("it is Active Directory, but names no domain")
	}
	names, err := s.firstEntry(ctx, &goldap.SearchRequest{
		BaseDN: "CN=Partitions," + d.configurationDN, Scope: goldap.ScopeSingleLevel,
		Filter: equals("nCName", d.dn), Attributes: []string{"dnsRoot", "nETBIOSName"},
	})
	if err != nil {
		return nil, err
	}
	d.dnsName = first(names, "dnsRoot")
	d.netBIOSName = first(names, "nETBIOSName")
	return d, nil
}

// forDomain returns the settings with Active Directory's defaults in place of the general ones.
func (s settings) forDomain(d *domain) *settings {
	general := defaults()
	a := &s.Attributes
	s.domain = d
	if s.UserFilter == general.UserFilter {
		s.UserFilter = ordinaryAccounts
	} else {
		s.UserFilter = "(&" + ordinaryAccounts + s.UserFilter + ")"
	}
	if s.GroupFilter == general.GroupFilter {
		s.GroupFilter = "(objectClass=group)"
	}
	// A person's token has groups from all over the domain, and a deny on any of them counts.
	if s.GroupBaseDN == "" && within(s.BaseDN, d.dn) {
		s.GroupBaseDN = d.dn
	}
	if !a.loginGiven {
		a.Login = attrAccountName
	}
	if !a.groupNameGiven {
		a.GroupName = attrAccountName
	}
	a.ID = nil
	a.Member = []string{"member"}
	a.MemberUID = ""
	return &s
}

// holdsNoPeople reports whether a referral leads to one of the partitions that every domain has.
func (d *domain) holdsNoPeople(referral string) bool {
	address, err := url.Parse(referral)
	if err != nil {
		return false
	}
	dn := strings.TrimPrefix(address.Path, "/")
	return within(dn, d.configurationDN) || slices.ContainsFunc([]string{"DC=DomainDnsZones,", "DC=ForestDnsZones,"},
		func(zones string) bool { return within(dn, zones+d.dn) })
}

// splitExtended splits a name such as <GUID=…>;<SID=…>;CN=Ada. The SID is empty if there is none.
func splitExtended(extended string) (dn string, sid identity.Principal) {
	for strings.HasPrefix(extended, "<") {
		part, rest, ok := strings.Cut(extended, ">;")
		if !ok {
			break
		}
		if digits, isSID := strings.CutPrefix(part, "<SID="); isSID {
			if b, err := hex.DecodeString(digits); err == nil {
				sid, _ = wholeSID(b)
			}
		}
		extended = rest
	}
	return extended, sid
}

func plainDN(extended string) string {
	dn, _ := splitExtended(extended)
	return dn
}

func wholeSID(b []byte) (identity.Principal, error) {
	sid, length, err := identity.ParseSID(b)
	if err == nil && length != len(b) {
		return "", errors.New("a SID has bytes after its end")
	}
	return sid, err
}

// sidText returns a SID as Windows writes it.
func sidText(sid identity.Principal) string {
	return strings.TrimPrefix(string(sid), string(identity.KindSID.Of("")))
}
