package ldap

import (
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

// equals returns a filter in which the value is only text, or "" if either part is empty.
func equals(attribute, value string) string { return term(attribute, "=", value) }

func term(attribute, operator, value string) string {
	if attribute == "" || value == "" {
		return ""
	}
	return "(" + attribute + operator + goldap.EscapeFilter(value) + ")"
}

func (f *fetch) idTerms() []string {
	var terms []string
	for _, name := range f.wanted {
		for _, attribute := range f.settings.Attributes.ID {
			terms = append(terms, equals(attribute, name))
		}
		sid, err := identity.EncodeSID(identity.KindSID.Of(name).Fold())
		if err == nil && f.settings.domain != nil {
			terms = append(terms, equals(attrSID, string(sid)))
		}
	}
	return terms
}

// accountTerms find the wanted accounts, and those that bear on the names of what has been found.
func (f *fetch) accountTerms() []string {
	attrs := &f.settings.Attributes
	var terms []string
	named := func(names ...string) {
		for _, name := range names {
			allBearersFound := f.everyone != nil && f.everyone.of(name) == f.found.of(name)
			if !allBearersFound {
				terms = f.termsForName(terms, name)
			}
		}
	}
	ids := map[string]bool{}
	for _, a := range f.accounts {
		ids[a.user.StableID] = true
	}
	for _, name := range f.wanted {
		if ids[name] {
			named(name)
			continue
		}
		terms = f.termsForName(terms, name)
		if d := f.settings.domain; d != nil {
			terms = append(terms, equals(attrPrincipalName, name), equals(attrAccountName, d.accountName(name)))
		}
	}
	type owner struct {
		name    string
		primary identity.Principal
	}
	owners := map[owner]bool{}
	for _, a := range f.accounts {
		named(a.logins...)
		named(a.user.Email)
		named(a.user.OtherEmails...)
		owners[owner{foldedName(a.user.Login), a.primary}] = true
		owners[owner{foldedName(a.user.Email), a.primary}] = true
	}
	for _, g := range f.groups {
		named(g.title)
		named(g.logins...)
		// Whether a group is one person's own depends on who else is in it.
		if g.gid != "" && owners[owner{foldedName(g.title), g.gid}] {
			named(g.memberUIDs...)
			terms = append(terms, equals(attrs.GIDNumber, idOf(g.gid)))
		}
	}
	return terms
}

// termsForName adds terms for the accounts that have a name as their login or address.
func (f *fetch) termsForName(terms []string, name string) []string {
	if strings.Contains(name, "@") {
		terms = append(terms, equals(f.settings.Attributes.Email, name))
	}
	return append(terms, equals(f.settings.Attributes.Login, name))
}

// groupTerms find the groups that contain what has been found, or share a name with it.
func (f *fetch) groupTerms() []string {
	attrs := &f.settings.Attributes
	var terms []string
	for _, a := range f.accounts {
		terms = append(f.termsForMember(terms, a.name.dn), equals(attrs.GroupName, a.user.Login), equals(attrs.GroupName, a.user.Email))
		if f.settings.domain != nil {
			terms = f.termsForSIDs(terms, a.user.Principals...)
			continue
		}
		terms = append(terms, equals(attrs.GIDNumber, idOf(a.primary)))
		for _, login := range a.logins {
			terms = append(terms, equals(attrs.MemberUID, login))
			if f.everyone == nil { // No index serves this search for members in doubt.
				terms = append(terms, term(attrs.MemberUID, ":caseIgnoreIA5Match:=", login))
			}
		}
	}
	for _, g := range f.groups {
		terms = append(f.termsForMember(terms, g.name.dn), equals(attrs.GroupName, g.title))
		terms = f.termsForSIDs(terms, g.also...)
	}
	return terms
}

// termsForMember adds terms for the groups that have an entry as a member.
func (f *fetch) termsForMember(terms []string, dn string) []string {
	for _, attribute := range f.settings.Attributes.Member {
		terms = append(terms, equals(attribute, dn))
		if strings.EqualFold(attribute, "uniqueMember") { // Only this finds a value that ends in a bit string.
			terms = append(terms, term(attribute, "~=", dn))
		}
	}
	return terms
}

// wellKnownNames are entries of the configuration, which Samba uses as members in place of foreign principals.
var wellKnownNames = map[identity.Principal]string{
	identity.SIDEveryone: "Everyone", identity.SIDAuthenticatedUsers: "Authenticated Users", identity.SIDNetwork: "Network",
}

// termsForSIDs adds terms for the groups that have one of the SIDs, or contain it as a foreign principal.
func (f *fetch) termsForSIDs(terms []string, principals ...identity.Principal) []string {
	for _, p := range principals {
		if sid, err := identity.EncodeSID(p); err == nil {
			terms = append(terms, equals(attrSID, string(sid)))
			terms = f.termsForMember(terms, "CN="+sidText(p)+",CN=ForeignSecurityPrincipals,"+f.settings.domain.dn)
			if name := wellKnownNames[p]; name != "" {
				terms = f.termsForMember(terms, "CN="+name+",CN=WellKnown Security Principals,"+f.settings.domain.configurationDN)
			}
		}
	}
	return terms
}

// accountName returns the sAMAccountName in DOMAIN\name or name@domain, else the name as it is.
func (d *domain) accountName(name string) string {
	if prefix, rest, ok := strings.Cut(name, `\`); ok && strings.EqualFold(prefix, d.netBIOSName) {
		return rest
	}
	if at := strings.LastIndexByte(name, '@'); at >= 0 && strings.EqualFold(name[at+1:], d.dnsName) {
		return name[:at]
	}
	return name
}

func foldedName(name string) string { return identity.FoldName(strings.TrimSpace(name)) }

// idOf returns the part of a principal after its kind.
func idOf(p identity.Principal) string {
	_, id, _ := strings.Cut(string(p), ":")
	return id
}
