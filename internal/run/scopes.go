package run

import (
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors"
)

// Scopes maps the id of each of its scopes to whether that is a tree.
type Scopes map[string]bool

// Add returns s with the scopes added.
func (s Scopes) Add(scopes ...connectors.Scope) Scopes {
	for _, scope := range scopes {
		s[scope.ID] = s[scope.ID] || scope.Tree
	}
	return s
}

// Contains reports whether an id lies in any of the scopes.
func (s Scopes) Contains(id string) bool {
	_, named := s[id]
	return named || s.below(id)
}

// Covers reports whether every id of a scope lies in the scopes.
func (s Scopes) Covers(scope connectors.Scope) bool {
	isTree, named := s[scope.ID]
	return named && (isTree || !scope.Tree) || s.below(scope.ID)
}

// Overlaps reports whether any id of a scope lies in the scopes.
func (s Scopes) Overlaps(scope connectors.Scope) bool {
	if s.Contains(scope.ID) {
		return true
	}
	for id := range s {
		if scope.Contains(id) {
			return true
		}
	}
	return false
}

// below reports whether the id lies in a tree other than its own.
func (s Scopes) below(id string) bool {
	for len(s) > 0 && id != "" {
		id = id[:max(strings.LastIndexByte(id, '/'), 0)]
		if s[id] {
			return true
		}
	}
	return false
}

// Disjoint returns the fewest scopes that cover the same ids, or nil for the whole source.
func Disjoint(scopes []connectors.Scope) []connectors.Scope {
	set := Scopes{}.Add(scopes...)
	if set[""] {
		return nil
	}
	var out []connectors.Scope
	for id, tree := range set {
		if !set.below(id) {
			out = append(out, connectors.Scope{ID: id, Tree: tree})
		}
	}
	slices.SortFunc(out, func(a, b connectors.Scope) int { return strings.Compare(a.ID, b.ID) })
	return out
}
