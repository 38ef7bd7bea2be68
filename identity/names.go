package identity

import (
	"maps"
	"slices"
	"strings"
)

// nameTable holds the names that fit exactly one user or group, by its index in the listing.
type nameTable struct {
	users, groups map[int][]Principal
	ambiguous     []Principal
}

// owners are the indexes in a listing of those whom a name fits.
type owners struct{ users, groups []int }

func newNameTable(l Listing, keep func(Principal) bool) nameTable {
	table := map[Principal]owners{}
	forms := func(kind Kind, name string) []Principal {
		name = FoldName(strings.TrimSpace(name))
		all := []Principal{kind.Of(name), Principal(name)}
		if strings.Contains(name, ":") {
			all = all[:1] // Without its prefix, the name could be taken for a principal of another kind.
		}
		return slices.DeleteFunc(all, func(p Principal) bool { return name == "" || !keep(p) })
	}
	for i, u := range l.Users {
		addUser(table, i, append(forms(KindUser, u.Login), forms(KindEmail, address(u.Email))...))
	}
	for i, group := range l.Groups {
		addGroup(table, i, forms(KindGroup, group.Name))
	}
	if len(table) == 0 {
		return nameTable{}
	}
	// A name may also be the id of someone else, who must not be reached through it.
	listed := map[Principal]owners{}
	for i, u := range l.Users {
		addUser(listed, i, u.Principals)
	}
	for i, group := range l.Groups {
		addGroup(listed, i, group.Principals)
	}

	t := nameTable{users: map[int][]Principal{}, groups: map[int][]Principal{}}
	for _, p := range slices.Sorted(maps.Keys(table)) {
		named := table[p]
		switch {
		case fitsOneGroup(named, listed[p]):
			group := named.groups[0]
			t.groups[group] = append(t.groups[group], p)
		case fitsOneUser(l, p, named, listed):
			user := named.users[0]
			t.users[user] = append(t.users[user], p)
		default:
			t.ambiguous = append(t.ambiguous, p)
		}
	}
	return t
}

// fitsOneGroup reports whether a name is that of a single group, and nobody else's name or id.
// named are those who have the name, and byID those who have it as an id.
func fitsOneGroup(named, byID owners) bool {
	if len(named.users) > 0 || len(named.groups) != 1 {
		return false
	}
	nobodysID := len(byID.users) == 0 && len(byID.groups) == 0
	return nobodysID || slices.Equal(byID.groups, named.groups)
}

// fitsOneUser reports whether a name is that of a single user, and nobody else's name or id.
// The user's private group may share the name.
func fitsOneUser(l Listing, name Principal, named owners, listed map[Principal]owners) bool {
	if len(named.users) != 1 {
		return false
	}
	byID := listed[name]
	anotherUsersID := len(byID.users) > 0 && !slices.Equal(byID.users, named.users)
	if anotherUsersID || len(byID.groups) > 0 {
		return false
	}
	if len(named.groups) == 0 {
		return true
	}
	return len(named.groups) == 1 && isPrivate(l.Groups[named.groups[0]], named.users[0], listed)
}

func addUser(table map[Principal]owners, i int, principals []Principal) {
	for _, p := range principals {
		o := table[p]
		o.users = appendNew(o.users, i)
		table[p] = o
	}
}

func addGroup(table map[Principal]owners, i int, principals []Principal) {
	for _, p := range principals {
		o := table[p]
		o.groups = appendNew(o.groups, i)
		table[p] = o
	}
}

// appendNew appends to an ascending list, unless i ends it already.
func appendNew(list []int, i int) []int {
	if len(list) > 0 && list[len(list)-1] == i {
		return list
	}
	return append(list, i)
}

// isPrivate reports whether a group is one user's own and nobody else's, of the kind that POSIX
// hosts give each account under the same name.
func isPrivate(g Group, user int, listed map[Principal]owners) bool {
	isOwn := func(p Principal) bool { return slices.Equal(listed[p].users, []int{user}) }
	hasOtherMembers := slices.ContainsFunc(g.Members, func(p Principal) bool { return !isOwn(p) })
	return !g.Unread && slices.ContainsFunc(g.Principals, isOwn) && !hasOtherMembers
}
