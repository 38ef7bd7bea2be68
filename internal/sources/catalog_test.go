package sources

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// slowDirectory takes a minute over each reading.
type slowDirectory struct{ readings atomic.Int32 }

func (*slowDirectory) Check(context.Context) error { return nil }

func (d *slowDirectory) Identities(context.Context) (identity.Listing, error) {
	n := d.readings.Add(1)
	time.Sleep(time.Minute)
	return identity.Listing{Users: make([]identity.User, n)}, nil
}

func TestRunsShareAReadingOnlyIfItBeganAfterTheyAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &Source{People: []*People{{Directory: &slowDirectory{}, realm: "directory:corp"}}}
		delays := []time.Duration{0, gatherFor / 2, 2 * gatherFor}
		got := make([]int, len(delays))
		var running sync.WaitGroup
		for i, shared := range []SharedRead{source.Book(), source.Book(), source.Book()} {
			running.Go(func() {
				time.Sleep(delays[i])
				if listing, err := shared.Read(t.Context()); err == nil && listing.Realm == "directory:corp" {
					got[i] = len(listing.Users)
				}
			})
		}
		if running.Wait(); !slices.Equal(got, []int{1, 1, 2}) {
			t.Errorf("the runs got the readings %v", got)
		}
	})
}

func TestAPrincipalThatASourceMayNotSupplyOpensNothing(t *testing.T) {
	source := newSource("s", config.Source{Directory: []string{"corp"}}, nil, nil)
	for _, bad := range []identity.Principal{"aclsync:policy:1", "ACLSYNC:Everyone", "link:x", "", "\xff"} {
		for _, entries := range [][]policy.Entry{{policy.Allow(bad)}, {policy.Deny(bad), policy.Allow("staff")}} {
			p, invalid := source.Policy(policy.Policy{{Entries: entries}})
			if tokens := p.Compile().Tokens(); invalid == nil || !slices.Equal(tokens, []string{"aclsync:nobody"}) {
				t.Errorf("%v gives %v and the fault %v", entries, tokens, invalid)
			}
		}
	}
}

type fixedDirectory identity.Listing

func (fixedDirectory) Check(context.Context) error { return nil }

func (d fixedDirectory) Identities(context.Context) (identity.Listing, error) {
	return identity.Listing(d), nil
}

func TestSeveralDirectoriesMakeOneRoster(t *testing.T) {
	type principals = []identity.Principal
	const administrators = "sid:S-1-5-32-544"
	source := &Source{HasAccounts: true, kinds: []identity.Kind{identity.KindSID}, People: []*People{
		{realm: "directory:own", Directory: fixedDirectory{Groups: []identity.Group{
			{Principals: principals{"sid:S-1-5-21-1-1100", identity.DomainLocal}, Members: principals{"sid:S-1-5-21-2-513"}},
		}}},
		{realm: "directory:partner", Directory: fixedDirectory{
			Users: []identity.User{{StableID: "1", Login: "guest", Principals: principals{"sid:S-1-5-21-2-1001"}}},
			Groups: []identity.Group{
				{Principals: principals{"sid:S-1-5-21-2-513"}, Members: principals{"sid:S-1-5-21-2-1001"}},
				{Principals: principals{administrators, identity.DomainLocal}, Members: principals{"sid:S-1-5-21-2-1001"}},
			},
		}},
		{realm: "directory:posix", Directory: fixedDirectory{Users: []identity.User{{StableID: "2", Login: "unix", Principals: principals{"uid:1"}}}}},
	}}
	listing, err := source.Book().Read(t.Context())
	roster := source.Roster(listing)
	if err != nil || len(roster.People) != 1 || roster.People[0].Realm != "directory:partner" {
		t.Fatalf("the people are %+v, and the error %v", roster.People, err)
	}
	if want := (principals{"sid:S-1-5-21-1-1100", "sid:S-1-5-21-2-1001", "sid:S-1-5-21-2-513"}); !slices.Equal(roster.Holds(0), want) {
		t.Errorf("the guest holds %v, want %v", roster.Holds(0), want)
	}
}
