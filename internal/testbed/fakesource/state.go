// Package fakesource is a source in memory: folders with gates, files, people and groups. It keeps
// every state that it has had, and tells a witness what it has reported, so that a test can judge
// what aclsync knew at any moment.
package fakesource

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// People and Groups say how many there are.
const (
	People = 3
	Groups = 3
)

// Principals is a set: a bit for each person, for each group, and for everyone.
type Principals uint8

// Everyone is held by every account that is not disabled.
const Everyone Principals = 1 << (People + Groups)

// Person returns the principal of a person, counted from zero.
func Person(i int) Principals { return 1 << i }

// Group returns the principal of a group, counted from zero.
func Group(i int) Principals { return 1 << (People + i) }

// UserID returns a person's.
func UserID(person int) string { return string(principalNames[person][len("user:"):]) }

var principalNames = [...]identity.Principal{"user:ann", "user:bob", "user:cy", "group:x", "group:y", "group:z", identity.Everyone}

func (set Principals) names() []identity.Principal {
	var names []identity.Principal
	for i, name := range principalNames {
		if set&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// String implements fmt.Stringer.
func (set Principals) String() string { return fmt.Sprint(set.names()) }

// A Rule admits those who hold one of Allow and none of Deny.
type Rule struct{ Allow, Deny Principals }

// Admits is the source's own verdict. It owes nothing to aclsync's policies.
func (r Rule) Admits(holds Principals) bool { return holds&r.Allow != 0 && holds&r.Deny == 0 }

func (r Rule) clause() policy.Clause {
	var clause policy.Clause
	for _, name := range r.Deny.names() {
		clause.Entries = append(clause.Entries, policy.Deny(name))
	}
	for _, name := range r.Allow.names() {
		clause.Entries = append(clause.Entries, policy.Allow(name))
	}
	return clause
}

// A Node is a file or a folder.
type Node struct {
	// Rule is a file's own, or the gate to all that is in a folder.
	Rule Rule
	// Text is empty for a folder. Stamp is a file's version.
	Text  string
	Stamp int
	// Refused says that the source will not show the permissions, so nobody may be shown what is here.
	Refused bool
	// Unreadable says that a folder cannot be listed.
	Unreadable bool
}

// IsFolder reports whether the node is one.
func (n Node) IsFolder() bool { return n.Text == "" }

// A State is the source at one moment. It does not change once it is in the source's history.
type State struct {
	// Nodes are by id. The root has the empty one.
	Nodes map[string]Node
	// Holds is zero for an account that is disabled.
	Holds [People]Principals
}

// IDs returns those of all nodes, each folder before what is in it.
func (s *State) IDs() []string { return slices.Sorted(maps.Keys(s.Nodes)) }

// Parent returns the folder that an id is in.
func Parent(id string) string { return id[:max(strings.LastIndexByte(id, '/'), 0)] }

// Admits reports whether a node exists, and the holder of some principals gets through to it.
func (s *State) Admits(id string, holds Principals) bool {
	node, exists := s.Nodes[id]
	if !exists || node.Refused || !node.Rule.Admits(holds) {
		return false
	}
	return id == "" || s.Admits(Parent(id), holds)
}

// IsRefused reports whether a node, or a folder above it, is.
func (s *State) IsRefused(id string) bool {
	return s.Nodes[id].Refused || id != "" && s.IsRefused(Parent(id))
}

func (s *State) isUnreadable(id string) bool {
	return s.Nodes[id].Unreadable || id != "" && s.isUnreadable(Parent(id))
}

// policyOf is empty for a node that is missing or refused.
func (s *State) policyOf(id string) policy.Policy {
	node, exists := s.Nodes[id]
	if !exists || s.IsRefused(id) {
		return nil
	}
	if id == "" {
		return policy.Policy{node.Rule.clause()}
	}
	return append(s.policyOf(Parent(id)), node.Rule.clause())
}
