package fakegoogle

import (
	"maps"
	"slices"
)

func (w *Tenant) account(id string) object {
	u := w.users[id]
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

func (w *Tenant) getUser(c call) any {
	if w.users[c.PathValue("id")] == nil {
		return notFound
	}
	return w.account(c.PathValue("id"))
}

func (w *Tenant) listUsers(c call) any {
	var rows []object
	for _, id := range slices.Sorted(maps.Keys(w.users)) {
		rows = append(rows, w.account(id))
	}
	return w.page(c, "users", rows, "maxResults", 500)
}

func (w *Tenant) listGroups(c call) any {
	var rows []object
	for _, email := range slices.Sorted(maps.Keys(w.groups)) {
		rows = append(rows, withAliases(w.groups[email].aliases, object{"id": w.groups[email].id, "email": email}))
	}
	return w.page(c, "groups", rows, "maxResults", 200)
}

func (w *Tenant) listMembers(c call) any {
	for email, g := range w.groups {
		if g.id != c.PathValue("id") {
			continue
		}
		members := slices.Clone(g.members)
		for _, id := range slices.Sorted(maps.Keys(w.users)) {
			if u := w.users[id].Email; c.is("includeDerivedMembership") && !slices.Contains(members, u) && w.inGroup(u, email, map[string]bool{}) {
				members = append(members, u)
			}
		}
		var rows []object
		for _, m := range members {
			switch {
			case m == Everybody:
				rows = append(rows, object{"type": "CUSTOMER", "id": m})
			case w.groups[m] != nil:
				rows = append(rows, object{"type": "GROUP", "id": w.groups[m].id, "email": m})
			default:
				rows = append(rows, object{"type": "USER", "id": w.userID(m), "email": m})
			}
		}
		return w.page(c, "members", rows, "maxResults", 200)
	}
	return notFound
}
