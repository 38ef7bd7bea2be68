package ldap

import (
	"cmp"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"golang.org/x/text/unicode/norm"

	"github.com/aclsync/aclsync/identity"
)

// A name is one spelling of a distinguished name.
type name struct {
	dn string
	// link is shared by all spellings of one name. It is the SID where the server gives one, and
	// empty for a malformed name.
	link identity.Principal
	// isAccount says that an account's entry is spelt this way.
	isAccount bool
}

// names holds each spelling once, so that a person in fifty groups is parsed and stored once.
type names map[string]*name

func (ns names) of(dn string) *name {
	n := ns[dn]
	if n == nil {
		n = &name{}
		n.dn, n.link = splitExtended(dn)
		if n.link == "" {
			if normal := normalise(n.dn); normal != "" {
				n.link = identity.KindLink.Of(normal)
			}
		}
		ns[dn] = n
	}
	return n
}

// separate gives links of their own to entries that the server tells apart and normalise does
// not, as under a case-exact naming attribute. Only an exact spelling then reaches such an entry.
// It returns the links that they shared.
func separate(entries []*name) map[identity.Principal]bool {
	owners := make(map[identity.Principal]*name, len(entries))
	shared := map[identity.Principal]bool{}
	for _, n := range entries {
		if owner, taken := owners[n.link]; taken && owner != n {
			shared[n.link] = true
		}
		owners[n.link] = n
	}
	for _, n := range entries {
		if n.link == "" || shared[n.link] {
			n.link = identity.KindLink.Of("=" + n.dn) // No normal form starts with "=".
		}
	}
	return shared
}

var shortTypes = map[string]string{
	"commonname": "cn", "2.5.4.3": "cn",
	"organizationname": "o", "2.5.4.10": "o",
	"organizationalunitname": "ou", "2.5.4.11": "ou",
	"userid": "uid", "0.9.2342.19200300.100.1.1": "uid",
	"domaincomponent": "dc", "0.9.2342.19200300.100.1.25": "dc",
}

// normalise returns one spelling for names that differ only in letter case, spacing, escapes,
// composition of accents or the order within a part. It returns "" for a malformed or empty name.
func normalise(dn string) string { return strings.Join(normalParts(dn), ",") }

func normalParts(dn string) []string {
	parsed, err := goldap.ParseDN(dn)
	if err != nil {
		return nil
	}
	parts := make([]string, len(parsed.RDNs))
	for i, rdn := range parsed.RDNs {
		pairs := make([]string, len(rdn.Attributes))
		for j, pair := range rdn.Attributes {
			kind := strings.ToLower(pair.Type)
			pairs[j] = cmp.Or(shortTypes[kind], kind) + "=" + normaliseValue(pair.Value)
		}
		slices.Sort(pairs)
		parts[i] = strings.Join(pairs, "+")
	}
	return parts
}

// within reports whether an entry is base or lies below it.
func within(dn, base string) bool {
	base = normalise(base)
	return base != "" && commonAncestor(dn, base) == base
}

// commonAncestor returns the normal form of the lowest name that two names both are or lie below.
func commonAncestor(a, b string) string {
	x := normalParts(a)
	y := normalParts(b)
	shared := 0
	for shared < min(len(x), len(y)) && x[len(x)-1-shared] == y[len(y)-1-shared] {
		shared++
	}
	return strings.Join(x[len(x)-shared:], ",")
}

func normaliseValue(value string) string {
	if strings.Contains(value, " ") {
		value = strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' }), " ")
	}
	return goldap.EscapeDN(identity.FoldName(norm.NFC.String(value)))
}

// withoutUID drops the bit string, such as #'0101'B, that may end a uniqueMember.
func withoutUID(member string) string {
	if rest, ok := strings.CutSuffix(member, "'B"); ok {
		if dn, ok := strings.CutSuffix(strings.TrimRight(rest, "01"), "#'"); ok && !strings.HasSuffix(dn, `\`) {
			return dn
		}
	}
	return member
}

// mainValue picks, among an attribute's values, the one that the entry is named by, else the first.
func mainValue(e *goldap.Entry, attribute string) string {
	all := values(e, attribute)
	if len(all) == 0 {
		return ""
	}
	if len(all) > 1 {
		if dn, err := goldap.ParseDN(plainDN(e.DN)); err == nil && len(dn.RDNs) > 0 {
			for _, pair := range dn.RDNs[0].Attributes {
				i := slices.IndexFunc(all, func(v string) bool { return strings.EqualFold(v, pair.Value) })
				if i >= 0 && strings.EqualFold(pair.Type, attribute) {
					return all[i]
				}
			}
		}
	}
	return all[0]
}
