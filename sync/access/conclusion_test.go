package access

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func listedAs(user, account string) identity.Person {
	return identity.Person{UserID: user, User: identity.User{StableID: account}}
}

func idsOf(people []storedPerson) (ids []string) {
	for _, person := range people {
		ids = append(ids, person.id)
	}
	return ids
}

func TestWhatACompleteListingConcludes(t *testing.T) {
	type people = []identity.Person
	ada := listedAs("ada", "1")
	disabled := listedAs("bob", "2")
	disabled.Disabled = true
	expired := listedAs("bob", "2")
	expired.Expires = noon
	stored := []storedPerson{{id: "ada", account: "1"}, {id: "bob", account: "2"}}
	adaGone := keys.Departure{User: "ada", Account: "1", Cause: keys.Gone}
	bobGone := keys.Departure{User: "bob", Account: "2", Cause: keys.Gone}
	bobDisabled := keys.Departure{User: "bob", Account: "2", Cause: keys.Disabled}

	for name, test := range map[string]struct {
		given        comparison
		stop         bool
		keep, remove []string
		departures   []keys.Departure
	}{
		"nothing changed": {
			given: comparison{listed: people{ada, listedAs("bob", "2")}, stored: stored},
			keep:  []string{"ada", "bob"},
		},
		"a new source is empty":  {},
		"a source becomes empty": {given: comparison{stored: stored}, stop: true},
		"an empty source is forced": {
			given:  comparison{stored: stored, force: true},
			remove: []string{"ada", "bob"}, departures: []keys.Departure{adaGone, bobGone},
		},
		"one person is missing": {
			given: comparison{listed: people{ada}, stored: stored},
			keep:  []string{"ada"}, remove: []string{"bob"}, departures: []keys.Departure{bobGone},
		},
		"an account loses its user id": {
			given: comparison{listed: people{ada, listedAs("", "2")}, stored: stored},
			keep:  []string{"ada"}, remove: []string{"bob"}, departures: []keys.Departure{bobGone},
		},
		"a user id passes to another account": {
			given: comparison{listed: people{ada, listedAs("bob", "3")}, stored: stored},
			keep:  []string{"ada", "bob"}, departures: []keys.Departure{{User: "bob", Account: "2", Cause: keys.Replaced}},
		},
		"an account of the source's own is disabled": {
			given: comparison{listed: people{ada, disabled}, stored: stored},
			keep:  []string{"ada"}, remove: []string{"bob"}, departures: []keys.Departure{bobGone},
		},
		"a sign-in account expires": {
			given: comparison{listed: people{ada, expired}, stored: stored, hasAccounts: true},
			keep:  []string{"ada"}, remove: []string{"bob"}, departures: []keys.Departure{bobDisabled},
		},
		"a disabled sign-in account has no document": {
			given: comparison{listed: people{ada, disabled}, stored: stored[:1], hasAccounts: true},
			keep:  []string{"ada"}, departures: []keys.Departure{bobDisabled},
		},
	} {
		t.Run(name, func(t *testing.T) {
			test.given.now = noon
			got := test.given.conclude()
			if got.stop != test.stop || got.hold || len(got.strip) > 0 {
				t.Errorf("concluded %+v, want stop = %t and no hold", got, test.stop)
			}
			if keep := slices.Sorted(maps.Keys(got.keep)); !slices.Equal(keep, test.keep) {
				t.Errorf("keeps %v, want %v", keep, test.keep)
			}
			if remove := idsOf(got.remove); !slices.Equal(remove, test.remove) {
				t.Errorf("removes %v, want %v", remove, test.remove)
			}
			if !slices.Equal(slices.Compact(got.departures), test.departures) {
				t.Errorf("departures are %+v, want %+v", got.departures, test.departures)
			}
		})
	}
}

func TestWhenMissingPeopleAreStrippedInsteadOfDeleted(t *testing.T) {
	for name, test := range map[string]struct {
		staying, missing, stripped, disabled int
		force                                bool

		hold          bool
		remove, strip int
	}{
		"25 are missing":                    {staying: 1, missing: 25, remove: 25},
		"26 are missing":                    {staying: 1, missing: 26, hold: true, strip: 26},
		"26 are only a quarter":             {staying: 78, missing: 26, remove: 26},
		"the run is forced":                 {staying: 1, missing: 20, stripped: 6, force: true, remove: 26},
		"some were stripped before":         {staying: 1, missing: 20, stripped: 6, hold: true, strip: 20},
		"disabled people cause no hold":     {staying: 1, disabled: 40, remove: 40},
		"disabled people go despite a hold": {staying: 1, missing: 26, disabled: 2, hold: true, remove: 2, strip: 26},
	} {
		t.Run(name, func(t *testing.T) {
			given := comparison{now: noon, force: test.force}
			addStored := func(fingerprint int64) identity.Person {
				id := fmt.Sprint("person", len(given.stored))
				given.stored = append(given.stored, storedPerson{id: id, account: id, fingerprint: fingerprint})
				return listedAs(id, id)
			}
			for i := range test.staying + test.disabled {
				person := addStored(1)
				person.Disabled = i >= test.staying
				given.listed = append(given.listed, person)
			}
			for range test.missing {
				addStored(1)
			}
			for range test.stripped {
				addStored(store.StrippedFingerprint)
			}
			got := given.conclude()
			if got.hold != test.hold || len(got.remove) != test.remove || len(got.strip) != test.strip {
				t.Errorf("hold = %t, removes %d and strips %d; want %+v", got.hold, len(got.remove), len(got.strip), test)
			}
			if len(got.departures) != test.remove {
				t.Errorf("%d depart, want only the %d who are removed", len(got.departures), test.remove)
			}
		})
	}
}

func TestWhatARunLeavesInTheState(t *testing.T) {
	earlier := noon.Add(-time.Hour)
	later := noon.Add(time.Hour)
	before := store.SideState{Complete: earlier, Held: "old hold", Stopped: "old stop", Doubtful: true, Deadline: earlier}
	for name, test := range map[string]struct {
		given outcome
		want  store.SideState
	}{
		"complete":   {outcome{complete: true, deadline: later}, store.SideState{Complete: noon, PrincipalsKnown: true, Deadline: later}},
		"doubtful":   {outcome{complete: true, doubtful: true}, store.SideState{Complete: noon, PrincipalsKnown: true, Doubtful: true}},
		"held":       {outcome{complete: true, held: "many"}, store.SideState{Complete: noon, PrincipalsKnown: true, Held: "many"}},
		"stopped":    {outcome{complete: true, stopped: "empty"}, store.SideState{Complete: earlier, Stopped: "empty"}},
		"incomplete": {outcome{doubt: doubt{all: true}}, store.SideState{Complete: earlier, Held: "old hold", Stopped: "old stop", Doubtful: true}},
	} {
		if got := test.given.update(before, noon); !reflect.DeepEqual(got, test.want) {
			t.Errorf("%s: the state is %+v, want %+v", name, got, test.want)
		}
	}
}

func TestTheNextDeadlineIsTheFirstStillToCome(t *testing.T) {
	hours := func(n time.Duration) time.Time { return noon.Add(n * time.Hour) }
	for name, test := range map[string]struct {
		account     identity.User
		entry, want time.Time
	}{
		"nothing expires":         {},
		"both have expired":       {account: identity.User{Expires: noon}, entry: hours(-1)},
		"the account is first":    {account: identity.User{Expires: hours(1)}, entry: hours(2), want: hours(1)},
		"the entry is first":      {account: identity.User{Expires: hours(3)}, entry: hours(2), want: hours(2)},
		"the account is disabled": {account: identity.User{Expires: hours(1), Disabled: true}, entry: hours(2), want: hours(2)},
	} {
		clause := policy.Clause{Entries: []policy.Entry{{Principal: "gid:1", Allow: true, Expires: test.entry}}}
		got := nextDeadline([]identity.Person{{User: test.account}}, []store.StoredPolicy{{Policy: policy.Policy{clause}}}, noon)
		if !got.Equal(test.want) {
			t.Errorf("%s: the deadline is %v, want %v", name, got, test.want)
		}
	}
}
