package ldap

import (
	"context"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

const attrUniqueID = "nsUniqueId"

// A dirsrv is what a 389 Directory Server, which is also FreeIPA's server, says of itself.
type dirsrv struct {
	// suffixes are the roots of the trees in which cn=compat is passed over.
	suffixes []string
}

func isDirsrv(root *goldap.Entry) bool {
	return first(root, "vendorName") == "389 Project" || strings.HasPrefix(first(root, "vendorVersion"), "389-Directory/")
}

// forDirsrv returns the settings as they apply to a 389 Directory Server.
func (s settings) forDirsrv(root *goldap.Entry) *settings {
	isAskedFor := func(suffix string) bool {
		compat := "cn=compat," + suffix
		return within(s.userQuery().base, compat) || within(s.groupQuery().base, compat)
	}
	s.dirsrv = &dirsrv{suffixes: slices.DeleteFunc(slices.Clone(values(root, "namingContexts")), isAskedFor)}
	return &s
}

// originalsOf returns where FreeIPA keeps the real entries if dn is one of the copies that it shows to
// old clients, and "" otherwise. A copy of a locked account does not say that it is locked.
func (s *settings) originalsOf(dn string) string {
	if s.dirsrv == nil || !strings.Contains(strings.ToLower(dn), "compat") {
		return ""
	}
	for _, suffix := range s.dirsrv.suffixes {
		if within(dn, "cn=compat,"+suffix) {
			return "cn=accounts," + suffix
		}
	}
	return ""
}

// anyEntry returns one of a query's entries that is not a copy. It has no name if there is none.
func (s *session) anyEntry(ctx context.Context, q query) (*goldap.Entry, error) {
	request := &goldap.SearchRequest{
		BaseDN: q.base, Scope: goldap.ScopeWholeSubtree, SizeLimit: 1, Filter: q.filter, Attributes: q.attributes, Controls: q.controls,
	}
	e, err := s.firstEntry(ctx, request)
	if err != nil {
		return nil, err
	}
	request.BaseDN = s.schema.originalsOf(e.DN)
	if request.BaseDN == "" {
		return e, nil
	}
	return s.firstEntry(ctx, request)
}

// uuidOf writes an nsUniqueId, which has four groups of eight digits, as syncrepl names its entry.
func uuidOf(uniqueID string) string {
	digits := strings.ToLower(strings.ReplaceAll(uniqueID, "-", ""))
	if len(digits) != 32 {
		return uniqueID
	}
	return strings.Join([]string{digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]}, "-")
}
