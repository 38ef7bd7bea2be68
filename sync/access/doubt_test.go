package access

import (
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/store"
)

func TestWhichPrincipalsARunLeavesInDoubt(t *testing.T) {
	type principals = []identity.Principal
	var many principals
	for gid := range uint32(maxUnreadPrincipals + 1) {
		many = append(many, identity.GID(gid))
	}
	long := principals{identity.Principal(strings.Repeat("a", maxUnreadBytes+1))}
	before := store.SideState{PrincipalsKnown: true, UnreadPrincipals: principals{"gid:1"}}
	another := doubt{unread: principals{"gid:2"}}

	for name, test := range map[string]struct {
		given  outcome
		known  bool
		unread principals
	}{
		"everything was read":       {given: outcome{complete: true}, known: true},
		"another group is unread":   {given: outcome{complete: true, doubt: another}, known: true, unread: principals{"gid:2"}},
		"a newer run added a doubt": {given: outcome{complete: true, doubt: another, overtaken: true}, known: true, unread: principals{"gid:1", "gid:2"}},
		"nothing was written":       {given: outcome{complete: true, stopped: "empty"}, known: true, unread: principals{"gid:1"}},
		"groups are missing":        {given: outcome{doubt: doubt{all: true}}},
		"too many are unread":       {given: outcome{complete: true, doubt: doubt{unread: many}}},
		"their names are too long":  {given: outcome{complete: true, doubt: doubt{unread: long}}},
	} {
		got := test.given.update(before, noon)
		if got.PrincipalsKnown != test.known || !slices.Equal(got.UnreadPrincipals, test.unread) {
			t.Errorf("%s: known is %t, and %d are unread", name, got.PrincipalsKnown, len(got.UnreadPrincipals))
		}
	}
}

func TestWhoIsMarkedIncompleteByAReadingThatOnlyTakesAway(t *testing.T) {
	for name, test := range map[string]struct {
		stored        []string
		partial, want bool
	}{
		"nothing changed":                       {stored: []string{"gid:1", "uid:1"}, partial: true},
		"a new group cannot be given":           {stored: []string{"uid:1"}, want: true},
		"a targeted reading shows a group lost": {stored: []string{"gid:1", "gid:2", "uid:1"}},
		"a partial reading does not show one":   {stored: []string{"gid:1", "gid:2", "uid:1"}, partial: true, want: true},
	} {
		listing := identity.Listing{Users: []identity.User{{StableID: "1", Login: "ada", Principals: []identity.Principal{"gid:1", "uid:1"}}}}
		p := &pass{listing: listing, roster: identity.NewRoster(listing, identity.RosterOptions{}), partial: test.partial, now: noon}
		var d store.AccessDocument
		d.Params().Tokens = test.stored
		p.dropLostTokensOf(&d, 0, nil)
		if d.Mark.Incomplete != test.want {
			t.Errorf("%s: incomplete is %t", name, d.Mark.Incomplete)
		}
	}
}
