package ldap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// A dynamic group names its members by a search. Some servers list the result as members and some do
// not, and nothing tells which, so such a group always counts as unread: a deny on it denies everyone.

const (
	classDynamicGroup = "groupOfURLs"
	attrMemberURL     = "memberURL"
	// attrLabeledURI is where OpenLDAP lets a group of an ordinary class keep its search.
	attrLabeledURI = "labeledURI"
)

func isDynamic(e *goldap.Entry) bool {
	isSearch := func(address string) bool { return strings.HasPrefix(strings.ToLower(address), "ldap:") }
	return hasClass(e, classDynamicGroup) || first(e, attrMemberURL) != "" || slices.ContainsFunc(values(e, attrLabeledURI), isSearch)
}

// dynamicQuery finds the dynamic groups, whatever group_filter says: a group that it takes may contain one.
func (s *settings) dynamicQuery() query {
	a := s.Attributes
	return s.query("dynamic groups", "group", s.GroupBaseDN, equals(attrObjectClass, classDynamicGroup),
		[]string{attrObjectClass, a.GroupName, a.GIDNumber, a.Email})
}

// readDynamicGroups adds the dynamic groups that group_filter left out.
func (r *reading) readDynamicGroups(ctx context.Context, s *session) error {
	if r.settings.domain != nil {
		return nil
	}
	entries, err := search(ctx, s, r.withMarks(r.settings.dynamicQuery()), func(e *goldap.Entry) *goldap.Entry { return e })
	r.addDynamicGroups(entries...)
	return err
}

// addDynamicGroups adds those of the groups that have not been read, for denies alone: they get no members.
func (r *reading) addDynamicGroups(entries ...*goldap.Entry) {
	if len(entries) == 0 {
		return
	}
	read := make(map[*name]bool, len(r.groups))
	for _, g := range r.groups {
		read[g.name] = true
	}
	for _, e := range entries {
		if read[r.names.of(e.DN)] {
			continue
		}
		g := r.group(e)
		g.primary = ""
		g.leftOut = true
		r.groups = append(r.groups, g)
	}
}

// dynamicWarning sums up the dynamic groups that were read. It is empty if there are none.
func (r *reading) dynamicWarning() string {
	dynamic := slices.DeleteFunc(slices.Clone(r.groups), func(g *group) bool { return !g.dynamic })
	if len(dynamic) == 0 {
		return ""
	}
	return fmt.Sprintf("%s has dynamic groups (%d, such as %s); a deny on one, or on a group that contains one, denies everyone",
		r.settings.URL, len(dynamic), dynamic[0].name.dn)
}
