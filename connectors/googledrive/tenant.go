package googledrive

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/identity"
)

// A tenant is the organisation's accounts, groups and drives, as read at one time.
type tenant struct {
	source *source
	users  []user
	groups []group
	spaces []space
	// staff is held by every user but guests.
	staff identity.Principal
	// principals are by address, since a permission's id is not one that the directory knows.
	principals map[string]identity.Principal
	// actors are the addresses of the accounts that we can act as.
	actors map[identity.Principal]string
	// unmatched are the entries of `exclude` that name nothing.
	unmatched []string
	// unconfirmed has, by address, the error of each account that could not be asked for its permission id.
	unconfirmed sync.Map
}

// A space is a shared drive, or the files that one user owns. Every file is in one, and each has
// a change log of its own. A document's id is its space's and its file's, parted by "/".
type space struct {
	id, name string
	// owner is empty for a shared drive.
	owner        string
	restrictions restrictions
}

func (sp space) shared() bool { return sp.owner == "" }

// within makes a query for files or changes look in the space.
func (sp space) within(query url.Values) url.Values {
	if sp.shared() {
		query.Set("driveId", sp.id)
		query.Set("supportsAllDrives", "true")
		query.Set("includeItemsFromAllDrives", "true")
	}
	return query
}

func myDriveID(account identity.Principal) string {
	return strings.Replace(string(account), ":", "-", 1)
}

// readTenant returns what it has read, even with an error.
func (s *source) readTenant(ctx context.Context) (t *tenant, err error) {
	t = &tenant{source: s, staff: identity.Nobody, principals: map[string]identity.Principal{}, actors: map[identity.Principal]string{}}
	t.users, err = list[user](ctx, s.directoryFor(scopeUsers), "users", "users", userFields, ofCustomer("500"))
	t.users = distinct(t.users, func(u user) string { return u.ID })
	if err != nil {
		return t, s.adminError("users", err)
	}
	t.groups, err = list[group](ctx, s.directoryFor(scopeGroups), "groups", "groups", "id,email,aliases", ofCustomer("200"))
	if err != nil {
		return t, s.adminError("groups", err)
	}
	for _, g := range t.groups {
		t.name(identity.KindGroup.Of(g.ID), append(g.Aliases, g.Email))
	}
	unmatched := maps.Clone(s.excluded)
	for _, u := range t.users {
		account := identity.KindUser.Of(u.ID)
		address := identity.FoldName(u.Email)
		t.name(account, append(u.Aliases, address))
		delete(unmatched, address)
		if !u.active() || u.Guest {
			continue
		}
		s.delegation.noteHolder(u)
		t.staff = kindCustomer.Of(u.Customer)
		t.actors[account] = address
		if s.MyDrives && !s.excluded[address] {
			t.spaces = append(t.spaces, space{id: myDriveID(account), name: "My Drive of " + address, owner: address})
		}
	}
	if s.SharedDrives {
		query := url.Values{"pageSize": {"100"}, "useDomainAdminAccess": {"true"}}
		drives, err := list[sharedDrive](ctx, s.driveAs(s.Admin), "drives", "drives", "id,name,"+restrictionFields, query)
		if err != nil {
			return t, s.adminError("drives", err)
		}
		for _, d := range drives {
			delete(unmatched, d.ID)
			if !s.excluded[d.ID] {
				t.spaces = append(t.spaces, space{id: d.ID, name: "shared drive " + d.Name, restrictions: d.Restrictions})
			}
		}
	}
	t.spaces = distinct(t.spaces, func(sp space) string { return sp.id })
	t.unmatched = slices.Sorted(maps.Keys(unmatched))
	return t, nil
}

func (t *tenant) name(p identity.Principal, addresses []string) {
	for _, address := range addresses {
		t.principals[identity.FoldName(address)] = p
	}
}

// distinct drops the rows that came on two pages because the list shifted meanwhile.
func distinct[T any](rows []T, id func(T) string) []T {
	seen := map[string]bool{}
	return slices.DeleteFunc(rows, func(row T) bool {
		repeated := seen[id(row)]
		seen[id(row)] = true
		return repeated
	})
}

func (s *source) driveMembers(ctx context.Context, sp space) ([]permission, error) {
	members, err := listPermissions(ctx, s.driveAs(s.Admin), sp.id, url.Values{"useDomainAdminAccess": {"true"}})
	if err != nil {
		err = fmt.Errorf("list the members of %s: %w", sp.name, err)
	}
	return members, err
}

var errNoManager = errors.New("none of its managers is an active user of the organisation; add one, or exclude the drive")

// reader returns the address of a user who sees all of a space. In a shared drive only a manager
// does, since limited-access folders keep other members out.
func (s *source) reader(ctx context.Context, t *tenant, sp space) (string, error) {
	if !sp.shared() {
		return sp.owner, nil
	}
	members, err := s.driveMembers(ctx, sp)
	if err != nil {
		return "", err
	}
	var groups []string
	for _, p := range members {
		if p.Role != roleManager {
			continue
		}
		who := t.grantee(p)
		switch {
		case t.actors[who] != "":
			ok, err := t.confirms(ctx, p)
			if ok || err != nil {
				return t.actors[who], err
			}
		case who.Kind() == identity.KindGroup:
			groups = append(groups, strings.TrimPrefix(string(who), "group:"))
		}
	}
	for _, id := range groups {
		inGroup, err := s.members(ctx, id, true)
		if err != nil {
			return "", err
		}
		if i := slices.IndexFunc(inGroup, func(who identity.Principal) bool { return t.actors[who] != "" }); i >= 0 {
			return t.actors[inGroup[i]], nil
		}
	}
	return "", errNoManager
}

// workers is how many spaces or groups are read at once.
const workers = 4
