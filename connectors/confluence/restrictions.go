package confluence

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"sync"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

func contentPath(id string) string { return "/rest/api/content/" + url.PathEscape(id) }

// restriction returns whom an item's own view restriction lets in, and is empty only if it has none.
func (s *source) restriction(ctx context.Context, ref reference) ([]identity.Principal, error) {
	named, err := s.client.namedReaders(ctx, ref.id)
	if err != nil || len(named) > 0 {
		return named, err
	}
	sealed, err := s.api.sealed(ctx, ref)
	if err != nil || !sealed {
		return nil, err
	}
	return []identity.Principal{identity.Nobody}, nil
}

type restrictionPage struct {
	Restrictions struct {
		User  batch[account] `json:"user"`
		Group batch[group]   `json:"group"`
	} `json:"restrictions"`
}

// namedReaders returns the users and groups in a view restriction. An entry without an id becomes
// identity.Nobody, so that the item still counts as restricted.
func (c *client) namedReaders(ctx context.Context, id string) ([]identity.Principal, error) {
	named := map[identity.Principal]bool{}
	// Users and groups are paged together, and without links.
	start := 0
	for {
		var answer restrictionPage
		query := url.Values{"expand": {"restrictions.user,restrictions.group"}, "start": {strconv.Itoa(start)}, "limit": {"100"}}
		if err := c.get(ctx, contentPath(id)+"/restriction/byOperation/read", query, &answer); err != nil {
			return nil, err
		}
		users := answer.Restrictions.User.Results
		groups := answer.Restrictions.Group.Results
		before := len(named)
		if users == nil || groups == nil {
			return nil, fmt.Errorf("the answer for the restrictions of %s lacks users or groups", id)
		}
		for _, u := range users {
			named[userPrincipal(u.id())] = true
		}
		for _, g := range groups {
			named[c.groupPrincipal(g)] = true
		}
		if len(named) == before {
			return slices.Sorted(maps.Keys(named)), nil
		}
		start += max(len(users), len(groups))
	}
}

// A memo reads each thing once, for concurrent callers.
type memo[T any] struct{ reads sync.Map }

func (m *memo[T]) get(id string, read func() (T, error)) (T, error) {
	once, _ := m.reads.LoadOrStore(id, sync.OnceValues(read))
	return once.(func() (T, error))()
}

// A tree remembers the ancestors and restrictions that one listing has read.
type tree struct {
	*source
	// listed saves reading the ancestors that a listing already has. It is not changed.
	listed       map[string]item
	ancestors    memo[item]
	restrictions memo[[]identity.Principal]
}

// policy returns the space's clause, and then one for each restriction from the top down.
func (t *tree) policy(ctx context.Context, in space, it item) (policy.Policy, error) {
	var p policy.Policy
	seen := map[string]bool{}
	for {
		inSpace := in.id != "" && it.space.id == in.id
		if seen[it.id] || !inSpace {
			return nil, fmt.Errorf("%s %s is below itself, or has left space %s", it.kind, it.id, in.key)
		}
		seen[it.id] = true
		named, err := t.restrictions.get(it.id, func() ([]identity.Principal, error) { return t.restriction(ctx, it.reference) })
		if err != nil {
			return nil, err
		}
		if len(named) > 0 {
			p = append(p, policy.AnyOf(fmt.Sprintf("the restriction on %s %s", it.kind, it.id), named...))
		}
		parent := it.parent
		if parent.id == "" {
			break
		}
		var known bool
		it, known = t.listed[parent.id]
		if !known {
			it, err = t.ancestors.get(parent.id, func() (item, error) { return t.api.item(ctx, parent, false) })
			if err != nil {
				return nil, fmt.Errorf("read its ancestor %s: %w", parent.id, err)
			}
		}
	}
	p = append(p, policy.AnyOf("space "+in.key, spacePrincipal(in)))
	slices.Reverse(p)
	return p, nil
}
