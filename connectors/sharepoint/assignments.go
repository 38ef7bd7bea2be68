package sharepoint

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

const (
	assignmentsCall = "/roleassignments?$expand=Member,RoleDefinitionBindings"
	// typeSiteGroup is the PrincipalType of a site's own group.
	typeSiteGroup = 8
)

// A mask is a set of SharePoint's rights.
type mask struct {
	Low uint32 `json:"Low,string"`
}

// reads looks for ViewListItems, which Limited Access lacks.
func (m mask) reads() bool { return m.Low&0x1 != 0 }

type level struct{ BasePermissions mask }

type assignment struct {
	Member struct {
		ID, PrincipalType int
		LoginName         string
	}
	RoleDefinitionBindings []level
}

// readers returns who can read an object that has these permissions in Graph. Microsoft does not
// say how Graph's three roles stand for Limited Access and custom levels, so a grant counts only
// if SharePoint's own assignments, at the address that locate returns, give the right to read.
func (s *source) readers(ctx context.Context, site site, permissions []permission, locate func() (string, error)) ([]policy.Entry, error) {
	if s.trustGraphRoles || !slices.ContainsFunc(permissions, permission.readsDirectly) {
		return site.entries(permissions, func(identity.Principal, time.Time) bool { return true }), nil
	}
	address, err := locate()
	if err != nil {
		return nil, err
	}
	assignments, err := all[assignment](ctx, site.host, address+assignmentsCall)
	if err != nil {
		return nil, fmt.Errorf("read the role assignments: %w", err)
	}
	hasReadingLevel := map[identity.Principal]bool{}
	hasOtherLevel := map[identity.Principal]bool{}
	for _, a := range assignments {
		who := principalOf(a.Member.LoginName, "")
		if a.Member.PrincipalType == typeSiteGroup {
			who = site.group(strconv.Itoa(a.Member.ID))
		}
		for _, l := range a.RoleDefinitionBindings {
			if l.BasePermissions.reads() {
				hasReadingLevel[who] = true
			} else {
				hasOtherLevel[who] = true
			}
		}
	}
	return site.entries(permissions, func(who identity.Principal, expires time.Time) bool {
		if !hasReadingLevel[who] {
			return false
		}
		if !hasOtherLevel[who] {
			return true
		}
		// Nothing says which of their grants has the level that reads. It may be the one that ends
		// first, so only that one counts.
		return !site.hasGrantEndingSooner(permissions, who, expires)
	}), nil
}

// hasGrantEndingSooner reports whether someone has a direct grant that ends before a time, where zero is never.
func (s site) hasGrantEndingSooner(permissions []permission, who identity.Principal, expires time.Time) bool {
	return slices.ContainsFunc(permissions, func(p permission) bool {
		sooner := !p.Expires.IsZero() && (expires.IsZero() || p.Expires.Before(expires))
		return sooner && p.readsDirectly() && s.assignee(p.Grantee) == who
	})
}

// libraryReaders returns who can read a library's root.
func (s *source) libraryReaders(ctx context.Context, l library) ([]policy.Entry, error) {
	permissions, err := all[permission](ctx, s.graph, l.address()+"/root/permissions")
	if err != nil {
		return nil, err
	}
	return s.readers(ctx, l.site, permissions, func() (string, error) {
		var root item
		err := s.graph.Get(ctx, l.address()+"/root?$select=sharepointIds", nil, &root)
		return root.libraryCall(l.site), err
	})
}
