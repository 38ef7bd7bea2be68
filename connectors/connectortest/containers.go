package connectortest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// maxCombined is the number of principals up to which every combination of them is tried.
const maxCombined = 12

func holdsDocument(c connectors.Container, d connectors.Document) bool {
	if c.Name != "" {
		return slices.Contains(d.Containers, c.Name)
	}
	return c.Scope.Contains(d.ID)
}

// containersCameFirst fails if a container was reported after a document in it.
func (r *Recorder) containersCameFirst() error {
	for i, c := range r.Containers {
		for _, id := range r.order[:r.documentsBefore[i]] {
			if holdsDocument(c, r.Documents[id]) {
				return fmt.Errorf("the container %v %q was reported after its document %s", c.Scope, c.Name, id)
			}
		}
	}
	return nil
}

// containersBound fails if a document admits someone whom one of its containers keeps out. A fence
// would hide the document from them.
func containersBound(containers []connectors.Container, documents map[string]connectors.Document) error {
	for _, c := range containers {
		for id, d := range documents {
			if !holdsDocument(c, d) {
				continue
			}
			if c.Scope.ID != "" && !c.Scope.Contains(id) {
				return fmt.Errorf("%s is in the container %q, but outside its scope %v", id, c.Name, c.Scope)
			}
			if held, found := passesOnly(d.Policy, c.Policy); found {
				return fmt.Errorf("%s admits someone who holds %q, and its container %v %q does not", id, held, c.Scope, c.Name)
			}
		}
	}
	return nil
}

// passesOnly looks for principals that together pass one policy and fail the other.
func passesOnly(passed, failed policy.Policy) (held []identity.Principal, found bool) {
	named := map[identity.Principal]bool{}
	for _, clause := range slices.Concat(passed, failed) {
		for _, e := range clause.Entries {
			named[e.Principal] = true
		}
	}
	delete(named, identity.Everyone)
	delete(named, identity.Nobody)
	now := time.Now()
	for _, held := range combinations(slices.Sorted(maps.Keys(named))) {
		holds := func(p identity.Principal) bool { return slices.Contains(held, p) }
		if passed.Allows(holds, now) && !failed.Allows(holds, now) {
			return held, true
		}
	}
	return nil, false
}

// combinations returns every subset of a few principals. Of many, it returns those of up to two.
func combinations(principals []identity.Principal) [][]identity.Principal {
	all := [][]identity.Principal{nil}
	for _, p := range principals {
		for _, smaller := range all {
			if len(principals) <= maxCombined || len(smaller) < 2 {
				all = append(all, append(slices.Clone(smaller), p))
			}
		}
	}
	return all
}

// checkContainerReader expects Containers to bound the documents, and to agree with a full listing.
func (s *sourceSuite) checkContainerReader(t *testing.T, reader connectors.ContainerReader, listing *Recorder) {
	scopes := s.treesAbove()
	for _, c := range listing.Containers {
		if c.Scope.ID != "" && !slices.Contains(scopes, c.Scope) {
			scopes = append(scopes, c.Scope)
		}
	}
	read, err := reader.Containers(t.Context(), scopes)
	must(t, "Containers", err)
	if err := errors.Join(containersBound(read, listing.Documents), containersAgree(listing.Containers, read)); err != nil {
		t.Errorf("Containers: %v", err)
	}
	if _, err := reader.Containers(cancelled(t), scopes); !errors.Is(err, context.Canceled) {
		t.Errorf("Containers with a cancelled context returned %v", err)
	}
}

// treesAbove returns the root, and every tree that the documents' ids show.
func (s *sourceSuite) treesAbove() []connectors.Scope {
	scopes := []connectors.Scope{{Tree: true}}
	for _, id := range s.ids {
		for end := range len(id) {
			scope := connectors.Scope{ID: id[:end], Tree: true}
			if id[end] == '/' && !slices.Contains(scopes, scope) {
				scopes = append(scopes, scope)
			}
		}
	}
	return scopes
}

// containersAgree fails if a container that was listed is missing from those that were read, or has
// another meaning there.
func containersAgree(listed, read []connectors.Container) error {
	for _, want := range listed {
		i := slices.IndexFunc(read, func(c connectors.Container) bool { return c.Scope == want.Scope && c.Name == want.Name })
		if i < 0 {
			return fmt.Errorf("it lacks %v %q, which the listing reported", want.Scope, want.Name)
		}
		_, isWider := passesOnly(read[i].Policy, want.Policy)
		_, isNarrower := passesOnly(want.Policy, read[i].Policy)
		if isWider || isNarrower {
			return fmt.Errorf("%v %q has the policy %v, and in the listing %v", want.Scope, want.Name, read[i].Policy, want.Policy)
		}
	}
	return nil
}

// checkBrokenContainers expects no container to close only because the system cannot be reached.
func (s *sourceSuite) checkBrokenContainers(t *testing.T, reader connectors.ContainerReader) {
	sink := &Recorder{}
	_ = s.Source.List(t.Context(), sink)
	read, err := reader.Containers(t.Context(), s.treesAbove())
	if err != nil || len(sink.Refusals) > 0 {
		return
	}
	if err := containersBound(read, s.listed); err != nil {
		t.Errorf("Containers takes an outage for a change: %v", err)
	}
}
