package dashboards

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// maxNamed is how many people a finding names. The rest are counted.
const maxNamed = 5

// Abilities says whether a person may edit an object, and create in or manage each of its workspaces.
func (s *source) Abilities(ctx context.Context, holds []identity.Principal, id string) ([]connectors.Ability, error) {
	all, err := s.load(ctx)
	o := all[id]
	if err != nil || o == nil {
		return nil, err
	}
	has := func(o *object, modes ...mode) bool {
		return slices.ContainsFunc(append(o.acl.granted(modes...), superAdmin), func(p identity.Principal) bool { return slices.Contains(holds, p) })
	}
	inWorkspace := func(w *object) []connectors.Ability {
		return []connectors.Ability{
			{Action: "create in", ID: w.key(), Allowed: has(w, libraryWrite, management)},
			// Dashboards as shipped has no management, and gives a workspace's owners write on it.
			{Action: "manage", ID: w.key(), Allowed: has(w, management, write)},
		}
	}
	if o.kind == workspaceType {
		return inWorkspace(o), nil
	}
	edits := has(o, write)
	views := has(o, objectModes...)
	var abilities []connectors.Ability
	for _, w := range all.containers(o) {
		edits = edits || has(w, libraryWrite, management)
		views = views || has(w, libraryModes...)
		abilities = append(abilities, inWorkspace(w)...)
	}
	// The proposal's example lets a viewer edit through library_write on the object itself.
	if views && has(o, libraryWrite) {
		edits = true
	}
	return slices.Insert(abilities, 0, connectors.Ability{Action: "edit", ID: id, Allowed: edits}), nil
}

// Review finds the orphans, and the dashboards that depend on something which a viewer cannot see.
func (s *source) Review(ctx context.Context, roster *identity.Roster) (findings []connectors.Finding, err error) {
	all, err := s.load(ctx)
	if err != nil {
		return nil, err
	}
	holders := holdersOf(roster)
	// Super admins see everything, so they count only where they are named.
	viewers := func(o *object) *roaring.Bitmap {
		people := roaring.New()
		for _, p := range s.viewers(o) {
			if p != superAdmin && holders[p] != nil {
				people.Or(holders[p])
			}
		}
		return people
	}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		o := all[key]
		audience := viewers(o)
		if audience.IsEmpty() {
			findings = append(findings, connectors.Finding{Kind: "orphan", ID: key, Message: "nobody but the super admins can see it"})
		}
		if o.kind != "dashboard" {
			continue
		}
		audience.AndNot(holders[superAdmin])
		for _, dependency := range all.dependencies(o) {
			if lacking := roaring.AndNot(audience, viewers(dependency)); !lacking.IsEmpty() {
				message := fmt.Sprintf("depends on %s, which is hidden from its viewers %s", dependency.key(), names(roster, lacking))
				findings = append(findings, connectors.Finding{Kind: "hidden_dependency", ID: key, Message: message})
			}
		}
	}
	return findings, nil
}

// holdersOf returns for each principal the active people who hold it, by their place in the roster.
func holdersOf(roster *identity.Roster) map[identity.Principal]*roaring.Bitmap {
	holders := map[identity.Principal]*roaring.Bitmap{superAdmin: roaring.New()}
	now := time.Now()
	for i, person := range roster.People {
		if person.UserID == "" || !person.Active(now) {
			continue
		}
		for _, p := range append(roster.Holds(i), identity.Everyone) {
			if holders[p] == nil {
				holders[p] = roaring.New()
			}
			holders[p].AddInt(i)
		}
	}
	return holders
}

// dependencies returns what an object refers to, directly or not, the nearest first.
func (l library) dependencies(o *object) []*object {
	reached := []*object{o}
	seen := map[*object]bool{o: true}
	for i := 0; i < len(reached); i++ {
		for _, key := range reached[i].references {
			if next := l[key]; next != nil && !seen[next] {
				seen[next] = true
				reached = append(reached, next)
			}
		}
	}
	return reached[1:]
}

func names(roster *identity.Roster, people *roaring.Bitmap) string {
	var all []string
	for _, i := range people.ToArray() {
		all = append(all, roster.People[i].UserID)
	}
	slices.Sort(all)
	if len(all) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(all[:maxNamed], ", "), len(all)-maxNamed)
	}
	return strings.Join(all, ", ")
}
