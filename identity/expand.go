package identity

import "slices"

// graph has a node for each principal and each group. Holding a node means holding those that
// it leads to.
type graph struct {
	nodes      map[Principal]int32
	principals []Principal // empty for a group's node
	leadsTo    [][]int32
	visited    []int32 // the walk that last reached each node
	walk       int32

	// own has what each user holds by themselves, and groups each group's node, as the listing orders them.
	own    [][]int32
	groups []int32
}

func (g *graph) add(p Principal) int32 {
	g.principals = append(g.principals, p)
	g.leadsTo = append(g.leadsTo, nil)
	g.visited = append(g.visited, 0)
	return int32(len(g.principals) - 1)
}

func (g *graph) node(p Principal) int32 {
	n, ok := g.nodes[p]
	if !ok {
		n = g.add(p)
		g.nodes[p] = n
	}
	return n
}

// reach appends to nodes everything that they lead to, and drops repeats.
func (g *graph) reach(nodes []int32) []int32 {
	g.walk++
	first := func(n int32) bool {
		seen := g.visited[n] == g.walk
		g.visited[n] = g.walk
		return !seen
	}
	nodes = slices.DeleteFunc(nodes, func(n int32) bool { return !first(n) })
	for i := 0; i < len(nodes); i++ {
		for _, next := range g.leadsTo[nodes[i]] {
			if first(next) {
				nodes = append(nodes, next)
			}
		}
	}
	return nodes
}

func (o RosterOptions) keeps(p Principal) bool {
	return p.Kind() != KindLink && (o.Keep == nil || o.Keep(p))
}

// link builds a listing's graph, and notes in the roster what is in doubt.
func (r *Roster) link(l Listing, options RosterOptions) *graph {
	// Most users and groups have two principals: a numeric id and a link.
	g := &graph{nodes: make(map[Principal]int32, 2*(len(l.Users)+len(l.Groups))), own: make([][]int32, len(l.Users))}
	var names nameTable
	if options.ByName {
		names = newNameTable(l, options.keeps)
	}
	var unread []int32 // nodes that someone may hold without the graph showing it
	nodes := func(into []int32, lists ...[]Principal) []int32 {
		for _, list := range lists {
			for _, p := range list {
				if err := p.Validate(); err != nil {
					r.warn("%v, and is ignored", err)
					unread = append(unread, g.node(p))
					continue
				}
				into = append(into, g.node(p))
			}
		}
		return into
	}

	r.conferred = map[Principal]bool{}
	for i, group := range l.Groups {
		n := g.add("")
		g.groups = append(g.groups, n)
		gives := nodes(nil, group.Principals, names.groups[i])
		g.leadsTo[n] = gives
		for _, p := range gives {
			r.conferred[g.principals[p]] = true
		}
		for _, member := range group.Members {
			m := g.node(member)
			g.leadsTo[m] = append(g.leadsTo[m], n)
		}
		if group.Unread {
			unread = append(unread, n)
		}
	}
	for i, u := range l.Users {
		g.own[i] = nodes(nil, u.Principals, names.users[i])
	}

	for _, p := range names.ambiguous {
		unread = append(unread, g.node(p))
		r.warn("%q fits more than one account or group, so nobody holds it by name", p)
	}
	r.unread = map[Principal]bool{}
	for _, n := range g.reach(unread) {
		r.unread[g.principals[n]] = true
	}
	return g
}

func (r *Roster) expand(l Listing, options RosterOptions) {
	g := r.link(l, options)
	r.principals = slices.Sorted(func(yield func(Principal) bool) {
		for p := range g.nodes {
			if options.keeps(p) && !yield(p) {
				return
			}
		}
	})
	rank := make([]int32, len(g.principals)) // 1 + the index in r.principals
	for i, p := range r.principals {
		rank[g.nodes[p]] = int32(i + 1)
	}
	var reached, holds []int32
	for i := range r.People {
		reached = g.reach(append(reached[:0], g.own[i]...))
		holds = holds[:0]
		for _, n := range reached {
			if rank[n] > 0 {
				holds = append(holds, rank[n]-1)
			}
		}
		slices.Sort(holds)
		r.People[i].holds = slices.Clone(holds)
	}
}
