package sharepoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/identity"
)

const (
	usersRole        = "User.Read.All"
	groupsRole       = "GroupMember.Read.All"
	organizationRole = "Organization.Read.All"

	organizationAddress = "/organization?$select=verifiedDomains"
	administratorsCall  = "siteusers?$filter=IsSiteAdmin%20eq%20true&$select=LoginName,AadObjectId"
	siteGroupsCall      = "sitegroups?$expand=Users&$select=Id,Title,Users/LoginName,Users/AadObjectId"
)

// A peopleRead is one read of the users and groups, in progress.
type peopleRead struct {
	*source
	mu      sync.Mutex
	listing identity.Listing
	errs    []error
}

// Identities implements connectors.Directory.
func (s *source) Identities(ctx context.Context) (identity.Listing, error) {
	c := &peopleRead{source: s}
	for _, read := range []func(context.Context) error{c.readUsers, c.readGroups, c.readSites} {
		if err := read(ctx); err != nil {
			c.listing.GroupsMissing = true
			return c.listing, err
		}
	}
	if len(c.errs) > 0 {
		return c.listing, fmt.Errorf("%d groups could not be read, such as %w", len(c.errs), c.errs[0])
	}
	return c.listing, nil
}

// add records a group. A denial is only a warning: it lasts, and as an error it would make every
// run incomplete.
func (c *peopleRead) add(name string, principal identity.Principal, members []identity.Principal, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if denied(err) {
		members = nil
	}
	c.listing.Groups = append(c.listing.Groups, identity.Group{Name: name, Principals: []identity.Principal{principal}, Members: members, Unread: err != nil})
	for _, member := range members {
		if login, ok := nameOnly(member); ok {
			c.listing.Warnings = append(c.listing.Warnings, name+": "+login+noObjectID)
		}
	}
	if denied(err) {
		c.listing.Warnings = append(c.listing.Warnings, fmt.Sprintf("%s gives nobody access, since its members cannot be read: %v", name, err))
	} else if err != nil && !rest.NotFound(err) {
		c.errs = append(c.errs, fmt.Errorf("%s: %w", name, err))
	}
}

type account struct {
	ID, UserPrincipalName, Mail, DisplayName, UserType string
	AccountEnabled                                     bool
}

func (c *peopleRead) readUsers(ctx context.Context) error {
	organizations, err := all[struct{ VerifiedDomains []struct{ Name string } }](ctx, c.graph, organizationAddress)
	if err != nil {
		return needs(organizationRole, err)
	}
	verified := map[string]bool{}
	for _, organization := range organizations {
		for _, domain := range organization.VerifiedDomains {
			verified[identity.FoldName(domain.Name)] = true
		}
	}
	accounts, err := all[account](ctx, c.graph, "/users?$select=id,userPrincipalName,mail,displayName,userType,accountEnabled&$top=999")
	for _, a := range accounts {
		u := identity.User{
			StableID: a.ID, Login: a.UserPrincipalName, Name: a.DisplayName, Disabled: !a.AccountEnabled,
			Email:      cmp.Or(c.mapping[identity.FoldName(a.ID)], c.mapping[identity.FoldName(a.UserPrincipalName)]),
			Principals: []identity.Principal{entra(a.ID)},
		}
		member := a.UserType == "Member"
		// Entra does not verify mail, so it counts only in a domain that the tenant has proved its own.
		_, domain, _ := strings.Cut(a.Mail, "@")
		trusted := member && verified[identity.FoldName(domain)]
		if u.Email == "" && trusted {
			u.Email = a.Mail
		}
		if member {
			u.Principals = append(u.Principals, claim(staffClaim+c.tenant))
		}
		if member || c.everyoneIncludesGuests {
			u.Principals = append(u.Principals, claim(everyoneClaim))
		}
		c.listing.Users = append(c.listing.Users, u)
	}
	return needs(usersRole, err)
}

func (c *peopleRead) readGroups(ctx context.Context) error {
	groups, err := all[struct {
		ID, DisplayName string
		GroupTypes      []string
		SecurityEnabled bool
	}](ctx, c.graph, "/groups?$select=id,displayName,groupTypes,securityEnabled&$top=999")
	if err != nil {
		return needs(groupsRole, err)
	}
	var addresses, names []string
	var principals []identity.Principal
	ask := func(id, relation, name string, principal identity.Principal) {
		addresses = append(addresses, "/groups/"+url.PathEscape(id)+"/"+relation+"?$select=id&$top=999")
		names = append(names, name)
		principals = append(principals, principal)
	}
	for _, g := range groups {
		unified := slices.Contains(g.GroupTypes, "Unified")
		// SharePoint takes no distribution list, and nothing says that it sees through a nested one.
		if unified || g.SecurityEnabled {
			ask(g.ID, "members", g.DisplayName, entra(g.ID))
		}
		if unified {
			ask(g.ID, "owners", g.DisplayName+" Owners", owners(g.ID))
		}
	}
	outcomes, err := batch[struct{ ID string }](ctx, c.source, addresses)
	if err != nil {
		return err
	}
	for i, address := range addresses {
		var members []identity.Principal
		for _, member := range outcomes[address].rows {
			members = append(members, entra(member.ID))
		}
		c.add(names[i], principals[i], members, needs("Member.Read.Hidden", outcomes[address].err))
	}
	return nil
}

func (c *peopleRead) readSites(ctx context.Context) error {
	sites, _, err := c.sites(ctx)
	if errors.Is(err, errLocked) {
		c.listing.Warnings = append(c.listing.Warnings, err.Error())
	} else if err != nil {
		return err
	}
	var collections sync.Map
	return eachSite(ctx, sites, func(ctx context.Context, site site) error {
		_, seen := collections.LoadOrStore(site.collection(), true)
		if !seen {
			c.noteMissingGroups(site, c.readCollection(ctx, site))
		}
		c.noteMissingGroups(site, c.readLibraries(ctx, site))
		return nil
	})
}

// noteMissingGroups records an error that kept some of a site's groups from being listed at all.
func (c *peopleRead) noteMissingGroups(site site, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if denied(err) || rest.NotFound(err) {
		c.listing.Warnings = append(c.listing.Warnings, fmt.Sprintf("the groups of %s give nobody access, since they cannot be read: %v", site.URL, err))
	} else if err != nil {
		c.listing.GroupsMissing = true
		c.errs = append(c.errs, fmt.Errorf("those of %s: %w", site.URL, err))
	}
}

type siteUser struct {
	LoginName   string
	AadObjectID struct{ NameID string }
}

func principalsOf(users []siteUser) (principals []identity.Principal) {
	for _, u := range users {
		principals = append(principals, principalOf(u.LoginName, u.AadObjectID.NameID))
	}
	return principals
}

func (c *peopleRead) readCollection(ctx context.Context, site site) error {
	administrators, err := all[siteUser](ctx, site.host, site.api(administratorsCall))
	c.add("Administrators of "+site.URL, site.administrators(), principalsOf(administrators), err)
	groups, err := all[struct {
		ID    int
		Title string
		Users []siteUser
	}](ctx, site.host, site.api(siteGroupsCall))
	for _, g := range groups {
		c.add(g.Title+" of "+site.URL, site.group(strconv.Itoa(g.ID)), principalsOf(g.Users), nil)
	}
	return err
}

func (c *peopleRead) readLibraries(ctx context.Context, site site) error {
	libraries, err := c.libraries(ctx, site)
	for _, l := range libraries {
		entries, err := c.libraryReaders(ctx, l)
		var members []identity.Principal
		for _, entry := range entries {
			// A membership cannot expire, and would outlast the grant.
			if entry.Expires.IsZero() {
				members = append(members, entry.Principal)
			}
		}
		c.add("Readers of "+l.String(), l.readers(), members, err)
	}
	return err
}
