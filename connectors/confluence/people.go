package confluence

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/connectors/internal/usermap"
	"github.com/aclsync/aclsync/identity"
)

// A peopleRead is one read of accounts, groups and the spaces' permissions.
type peopleRead struct {
	*source
	budget *rest.Budget

	mu       sync.Mutex
	accounts map[string]account
	listing  identity.Listing
	errs     []error
}

func (c *client) groups(ctx context.Context, visit func(group) error) error {
	return byOffset(ctx, c, "/rest/api/group", nil, visit)
}

// Identities implements connectors.Directory. Each space is a group of those who may view it, so a
// change of its permissions rewrites no document.
func (s *source) Identities(ctx context.Context) (identity.Listing, error) {
	c := &peopleRead{source: s, budget: rest.NewBudget(maxFaults), accounts: map[string]account{}}
	err := c.read(ctx)
	c.listing.GroupsMissing = err != nil
	unjoined := 0
	for _, id := range slices.Sorted(maps.Keys(c.accounts)) {
		u := s.user(c.accounts[id])
		c.listing.Users = append(c.listing.Users, u)
		if u.Email == "" && !u.Disabled {
			unjoined++
		}
	}
	if unjoined > 0 {
		c.warn("accounts without a verified mail address: %d; they are known as %s:ACCOUNT and join no other source, unless user_mapping names them", unjoined, s.name)
	}
	slices.Sort(c.listing.Warnings)
	c.listing.Warnings = slices.Compact(c.listing.Warnings)
	return c.listing, errors.Join(append(c.errs, err)...)
}

func (c *peopleRead) warn(format string, args ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listing.Warnings = append(c.listing.Warnings, fmt.Sprintf(format, args...))
}

func (c *peopleRead) read(ctx context.Context) error {
	if err := c.client.signedIn(ctx); err != nil {
		return err
	}
	if err := c.api.accounts(ctx, c.addAccount); err != nil {
		return fmt.Errorf("list the users: %w", err)
	}
	var groups []group
	if err := c.client.groups(ctx, into(&groups)); err != nil {
		return fmt.Errorf("list the groups: %w", err)
	}
	if err := c.each(ctx, len(groups), func(i int) error { return c.readGroup(ctx, groups[i]) }); err != nil {
		return err
	}
	spaces, _, err := c.wantedSpaces(ctx)
	if err != nil {
		return err
	}
	viewers, err := c.api.viewers(ctx)
	if err != nil {
		return fmt.Errorf("read the space roles: %w", err)
	}
	if err := c.each(ctx, len(spaces), func(i int) error { return c.readSpace(spaces[i], viewers) }); err != nil {
		return err
	}
	return c.client.signedIn(ctx)
}

const unknownGuests = "the site does not say which accounts are guests, so they find only what names them"

func (c *peopleRead) addAccount(a account) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a.id() != "" && a.AccountType != "app" {
		c.accounts[a.id()] = a
		if a.mayBeGuest() {
			c.listing.Warnings = append(c.listing.Warnings, unknownGuests)
		}
	}
	return nil
}

// readGroup also finds accounts. Confluence lists the members of nested groups as a group's own.
func (c *peopleRead) readGroup(ctx context.Context, g group) error {
	read := identity.Group{Name: g.Name, Principals: []identity.Principal{c.client.groupPrincipal(g)}}
	err := c.api.members(ctx, g, func(a account) error {
		// Nothing says which of a group's rights reach a guest, so none do.
		if !a.guest() {
			read.Members = append(read.Members, userPrincipal(a.id()))
		}
		return c.addAccount(a)
	})
	// 400 is Cloud's answer for a group that has just been deleted, and Data Center's for a name with a slash.
	if rest.Denied(err, http.StatusBadRequest) {
		c.warn("group %s grants nothing, because its members cannot be read: %v", g.Name, err)
		read.Members = nil
		read.Unread = true
		err = nil
	}
	return c.addGroup(read, err)
}

func (c *peopleRead) readSpace(in space, viewers func(space) (audience, error)) error {
	a, err := viewers(in)
	read := identity.Group{Name: "space " + in.key, Principals: []identity.Principal{spacePrincipal(in)}, Members: a.principals}
	for _, class := range a.unknown {
		c.warn("a space permission for %q grants nothing, because Confluence does not list who that is", class)
	}
	// Data Center denies with 500. One such space must not keep everyone from gaining access elsewhere.
	deniedByDataCenter := !c.client.cloud && rest.HasStatus(err, http.StatusInternalServerError)
	if rest.Denied(err) || deniedByDataCenter {
		c.warn("space %s is hidden from everyone, because its permissions cannot be read: %v", in.key, err)
		read.Members = nil
		read.Unread = true
		err = nil
	}
	return c.addGroup(read, err)
}

// addGroup records a group, with the error if its members were not all read. It returns that error
// if the whole read should end.
func (c *peopleRead) addGroup(g identity.Group, err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	g.Members = slices.DeleteFunc(g.Members, func(p identity.Principal) bool { return p == identity.Nobody })
	if err != nil {
		g.Unread = true
	}
	if g.Principals[0] != identity.Nobody {
		c.listing.Groups = append(c.listing.Groups, g)
	}
	if err == nil {
		return nil
	}
	err = fmt.Errorf("read who is in %s: %w", g.Name, err)
	c.budget.Spend(err)
	if fatal(err) || c.budget.Exhausted() {
		return err
	}
	c.errs = append(c.errs, err)
	return nil
}

// guest reports whether the account is a guest, or is a Cloud account that may be one.
func (a account) guest() bool {
	isGuest := a.Guest != nil && *a.Guest
	isExternal := a.External != nil && *a.External
	return isGuest || isExternal || a.mayBeGuest()
}

func (a account) mayBeGuest() bool { return a.AccountID != "" && a.Guest == nil && a.External == nil }

// canUse reports whether the account may use the site at all. Deactivated and unlicensed accounts stay in their groups.
func (a account) canUse() bool {
	if a.AccountStatus != "" && !strings.EqualFold(a.AccountStatus, "active") {
		return false
	}
	for _, o := range a.Operations {
		if o.Operation == "use" && o.TargetType == "application" {
			return true
		}
	}
	return a.AccountID == "" && strings.EqualFold(a.Status, statusCurrent)
}

func (s *source) user(a account) identity.User {
	u := identity.User{
		StableID: a.id(), Login: cmp.Or(a.AccountID, a.Username), Email: s.address(a), Name: a.DisplayName,
		Disabled: !a.canUse(), Principals: []identity.Principal{userPrincipal(a.id())},
	}
	if !a.guest() {
		u.Principals = append(u.Principals, licensed)
	}
	if u.Email == "" {
		u.ID = s.name + ":" + a.id()
	}
	// A username that looks like someone else's address must not answer to it.
	if strings.Contains(u.Login, "@") && identity.FoldName(u.Login) != identity.FoldName(u.Email) {
		u.Login = a.id()
	}
	return u
}

// address returns a mail address that the account's holder cannot have chosen freely, or "".
// Atlassian verifies those of Cloud accounts, and Data Center lets people type their own.
func (s *source) address(a account) string {
	login := identity.FoldName(a.Username)
	if mapped := cmp.Or(s.addresses[identity.FoldName(a.id())], s.addresses[login]); mapped != "" {
		return mapped
	}
	if (s.client.cloud || s.TrustEmail) && usermap.IsAddress(a.Email) {
		return a.Email
	}
	domain := "@" + identity.FoldName(s.LoginDomain)
	made := strings.TrimSuffix(login, domain) + domain
	if usermap.IsAddress(made) {
		return made
	}
	return ""
}
