package ldap

import (
	"slices"
	"sync/atomic"

	"github.com/aclsync/aclsync/identity"
)

// unreadGroups remembers, without their members, the groups that the last full listing found in
// doubt and those that contain them. A deny on one denies everyone, and no search can find them.
type unreadGroups struct {
	groups atomic.Pointer[[]identity.Group]
}

func (u *unreadGroups) remember(l identity.Listing) {
	var queue []int
	for i, g := range l.Groups {
		if g.Unread {
			queue = append(queue, i)
		}
	}
	containers := map[identity.Principal][]int{}
	if len(queue) > 0 {
		containers = groupContainers(l.Groups)
	}
	var unread []identity.Group
	seen := map[int]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		i := queue[0]
		if seen[i] {
			continue
		}
		seen[i] = true
		g := l.Groups[i]
		unread = append(unread, identity.Group{Name: g.Name, OtherNames: g.OtherNames, Principals: slices.Clone(g.Principals), Unread: true})
		for _, p := range g.Principals {
			queue = append(queue, containers[p]...)
		}
	}
	u.groups.Store(&unread)
}

// groupContainers returns, for each principal of a group, the groups that have it as a member.
func groupContainers(groups []identity.Group) map[identity.Principal][]int {
	containers := map[identity.Principal][]int{}
	for _, g := range groups {
		for _, p := range g.Principals {
			containers[p] = nil
		}
	}
	for i, g := range groups {
		for _, member := range g.Members {
			if list, ok := containers[member]; ok {
				containers[member] = append(list, i)
			}
		}
	}
	return containers
}

func (u *unreadGroups) all() []identity.Group {
	if groups := u.groups.Load(); groups != nil {
		return *groups
	}
	return nil
}

// addTo marks the remembered groups in a partial listing, and adds those that it lacks.
func (u *unreadGroups) addTo(l identity.Listing) identity.Listing {
	type key struct {
		name string
		link identity.Principal
	}
	keyOf := func(g identity.Group) key {
		if len(g.Principals) == 0 {
			return key{name: g.Name}
		}
		return key{g.Name, g.Principals[0]}
	}
	present := map[key]int{}
	for i, g := range l.Groups {
		present[keyOf(g)] = i
	}
	for _, g := range u.all() {
		if i, ok := present[keyOf(g)]; ok {
			l.Groups[i].Unread = true
		} else {
			l.Groups = append(l.Groups, g)
		}
	}
	return l
}
