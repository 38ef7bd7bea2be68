package identity

import (
	"cmp"
	"slices"
)

// A Chart says what a listing's principals are called, and how people come to hold them. It follows
// the same links as a Roster.
type Chart struct {
	graph *graph
	// groups and users have names by node. That of a node which several users hold is empty.
	groups, users map[int32]string
}

// NewChart takes what NewRoster takes.
func NewChart(l Listing, options RosterOptions) *Chart {
	g := new(Roster).link(l, options)
	c := &Chart{graph: g, groups: map[int32]string{}, users: map[int32]string{}}
	for i, n := range g.groups {
		name := l.Groups[i].Name
		for _, given := range g.leadsTo[n] {
			name = cmp.Or(name, string(g.principals[given]))
			c.groups[given] = cmp.Or(c.groups[given], l.Groups[i].Name)
		}
		c.groups[n] = name
	}
	for i, u := range l.Users {
		for _, n := range g.own[i] {
			name := cmp.Or(u.Login, u.Email, u.ID)
			if other, taken := c.users[n]; taken && other != name {
				name = ""
			}
			c.users[n] = name
		}
	}
	return c
}

// Name returns a principal as people know it, such as "group hr (gid:5001)", or else as it is.
func (c *Chart) Name(p Principal) string {
	n, listed := c.graph.nodes[p]
	switch {
	case p == Everyone:
		return "everyone"
	case p == Nobody:
		return "nobody"
	case listed && c.groups[n] != "":
		return "group " + c.groups[n] + " (" + string(p) + ")"
	case listed && c.users[n] != "" && slices.Contains([]Kind{KindUID, KindSID}, p.Kind()):
		return "user " + c.users[n] + " (" + string(p) + ")"
	}
	return string(p)
}

// Path returns the names of the groups on a shortest way from the user at an index of the listing
// to a principal, their own group first. It is empty for a principal that they hold by themselves.
func (c *Chart) Path(user int, p Principal) (groups []string, holds bool) {
	const start = -1
	g := c.graph
	from := map[int32]int32{}
	var queue []int32
	visit := func(nodes []int32, previous int32) {
		for _, n := range nodes {
			if _, seen := from[n]; !seen {
				from[n] = previous
				queue = append(queue, n)
			}
		}
	}
	visit(g.own[user], start)
	for i := 0; i < len(queue); i++ {
		visit(g.leadsTo[queue[i]], queue[i])
	}
	n, listed := g.nodes[p]
	if _, reached := from[n]; !listed || !reached {
		return nil, false
	}
	for ; n != start; n = from[n] {
		// A primary group is held without passing through the group's own node.
		if name := c.groups[n]; name != "" && (g.principals[n] == "" || from[n] == start) {
			groups = append(groups, name)
		}
	}
	slices.Reverse(groups)
	return slices.Compact(groups), true
}
