package fakegoogle

import (
	"maps"
	"slices"
)

func (t *Tenant) account(id string) object {
	u := t.users[id]
	return withAliases(u.Aliases, object{
		"id": id, "primaryEmail": u.Email, "suspended": u.Suspended, "archived": u.Archived, "isGuestUser": u.Guest,
		"customerId": Everybody, "name": object{"fullName": u.Email},
	})
}

func withAliases(aliases []string, row object) object {
	if len(aliases) > 0 {
		row["aliases"] = aliases
	}
	return row
}

func (t *Tenant) getUser(c call) any {
	if t.users[c.PathValue("id")] == nil {
		return notFound
	}
	return t.account(c.PathValue("id"))
}

func (t *Tenant) listUsers(c call) any {
	var rows []object
	for _, id := range slices.Sorted(maps.Keys(t.users)) {
		rows = append(rows, t.account(id))
	}
	return t.page(c, "users", rows, "maxResults", 500)
}

func (t *Tenant) listGroups(c call) any {
	var rows []object
	for _, email := range slices.Sorted(maps.Keys(t.groups)) {
		rows = append(rows, withAliases(t.groups[email].aliases, object{"id": t.groups[email].id, "email": email}))
	}
	return t.page(c, "groups", rows, "maxResults", 200)
}

func (t *Tenant) listMembers(c call) any {
	for email, g := range t.groups {
		if g.id != c.PathValue("id") {
			continue
		}
		members := slices.Clone(g.members)
		for _, id := range slices.Sorted(maps.Keys(t.users)) {
			u := t.users[id].Email
			derived := !slices.Contains(members, u) && t.inGroup(u, email, map[string]bool{})
			if derived && c.is("includeDerivedMembership") {
				members = append(members, u)
			}
		}
		var rows []object
		for _, m := range members {
			switch {
			case m == Everybody:
				rows = append(rows, object{"type": "CUSTOMER", "id": m})
			case t.groups[m] != nil:
				rows = append(rows, object{"type": "GROUP", "id": t.groups[m].id, "email": m})
			default:
				rows = append(rows, object{"type": "USER", "id": t.userID(m), "email": m})
			}
		}
		return t.page(c, "members", rows, "maxResults", 200)
	}
	return notFound
}
