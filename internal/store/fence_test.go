package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

func onFolder(id, folder string, entries ...policy.Entry) Fence {
	fence := Fence{ID: id, Scope: Scope{ID: folder, Tree: true}}
	if len(entries) > 0 {
		fence.Policy = policy.Policy{{Entries: entries}}
	}
	return fence
}

func ids(fences []Fence) string {
	var all []string
	for _, fence := range fences {
		all = append(all, fence.ID)
	}
	return strings.Join(all, " ")
}

func TestAFenceReplacesOnlyAnEqualOneThatItsRunKnewOf(t *testing.T) {
	var state SourceState
	knows := func(id string) bool { return id == "old" }
	board := policy.Allow("board")
	state.Raise(onFolder("old", "hr", board), knows)
	state.Raise(onFolder("wider", "hr", board, policy.Allow("staff")), knows)
	state.Raise(onFolder("again", "hr", board), knows)
	state.Raise(onFolder("again", "hr", board), knows)
	state.Raise(onFolder("beside", "hr", board), knows)
	if got := ids(state.Fences); got != "again wider beside" {
		t.Errorf("the fences are %s", got)
	}
}

func TestPastTheBoundTheSourceIsRefusedAndNoFenceIsDropped(t *testing.T) {
	none := func(string) bool { return false }
	for bound, entries := range map[int][]policy.Entry{MaxFences: {policy.Allow("board")}, MaxClosedFolders: nil} {
		var state SourceState
		for i := range bound {
			state.Raise(onFolder(fmt.Sprint(i), fmt.Sprint("folder", i), entries...), none)
		}
		if why := state.Stopped(0, time.Now()); why != "" {
			t.Fatalf("refused at the bound of %d: %s", bound, why)
		}
		before := slices.Clone(state.Fences)
		state.Raise(onFolder("one", "a", entries...), none)
		state.Raise(onFolder("other", "b", entries...), none)
		if state.Stopped(0, time.Now()) == "" || ids(state.Fences) != ids(before)+" shared-other" {
			t.Errorf("past the bound of %d, the last fences are %s", bound, ids(state.Fences[bound-1:]))
		}
	}
}

func TestPastTheBoundAClosedFolderStandsInForTheFencesInsideIt(t *testing.T) {
	none := func(string) bool { return false }
	var state SourceState
	state.Raise(onFolder("tree", "huge"), none)
	for i := range MaxFences + 1 {
		state.Raise(Fence{ID: fmt.Sprint(i), Scope: Scope{ID: fmt.Sprint("huge/", i)}, Cause: "the write is slow"}, none)
	}
	if why := state.Stopped(0, time.Now()); why != "" {
		t.Errorf("the source is refused: %s", why)
	}
	// The run that closed the folder began before the last document was seen, so it must not lift the fence.
	if closed := state.Fences[0]; closed.ID == "tree" || !closed.Covers(fmt.Sprint("huge/", MaxFences), nil) {
		t.Errorf("the folder's fence is %+v", closed)
	}
}

func TestWhichFencesAPersonFails(t *testing.T) {
	now := time.Now()
	state := SourceState{
		Fences: []Fence{
			onFolder("closed", "a"),
			onFolder("staff", "b", policy.Allow("staff")),
			onFolder("board", "c", policy.Allow("board")),
			onFolder("no-temps", "d", policy.Deny("temps"), policy.Allow(identity.Everyone)),
			onFolder("no-guests", "e", policy.Deny("guests"), policy.Allow(identity.Everyone)),
		},
		Unread: []UnreadScope{{Scope: Scope{ID: "f", Tree: true}, Since: now.Add(-2 * time.Hour)}},
	}
	known := SideState{PrincipalsKnown: true}
	for name, c := range map[string]struct {
		access       SideState
		incomplete   bool
		maxStaleness time.Duration
		want         string
	}{
		"all is known":           {access: known, want: "closed board"},
		"the person is in doubt": {access: known, incomplete: true, want: "closed board no-temps no-guests"},
		"everyone is in doubt":   {want: "closed board no-temps no-guests"},
		"one group is unread":    {access: SideState{PrincipalsKnown: true, UnreadPrincipals: []identity.Principal{"temps"}}, want: "closed board no-temps"},
		"a scope is not stale":   {access: known, maxStaleness: 3 * time.Hour, want: "closed board"},
		"a scope is stale":       {access: known, maxStaleness: time.Hour, want: "closed board "},
	} {
		state.Access = c.access
		person := AccessDocument{Mark: AccessMark{Incomplete: c.incomplete}}
		person.Params().Tokens = []string{"staff", string(identity.Everyone)}
		got := ids(state.FencesAgainst(&person, config.Duration(c.maxStaleness), now))
		if got != c.want {
			t.Errorf("%s: fails %q, want %q", name, got, c.want)
		}
	}
}

func TestADocumentListsEveryFolderThatAFenceMayLookFor(t *testing.T) {
	for _, id := range []string{"a", "a/b/c", "/a//b", strings.Repeat("d/", 100) + "f", strings.Repeat(strings.Repeat("x", 200)+"/", 9) + "f"} {
		for end := 1; end < len(id); end++ {
			folder := id[:end]
			if id[end] == '/' && IsListedFolder(folder) != slices.Contains(Folders(id), folder) {
				t.Errorf("%.40s… and its folder of %d bytes disagree", id, end)
			}
		}
	}
}

func TestOneFenceOnADeletedTreeTakesThePlaceOfThoseInside(t *testing.T) {
	none := func(string) bool { return false }
	for _, alsoElsewhere := range []bool{false, true} {
		var state SourceState
		state.Raise(onFolder("kept", "huge2"), none)
		for i := range MaxClosedFolders + 10 {
			state.Raise(onFolder(fmt.Sprint(i), fmt.Sprint("huge/", i)), none)
		}
		if alsoElsewhere {
			state.Raise(onFolder("elsewhere", "other"), none)
		}
		state.Raise(onFolder("tree", "huge"), none)
		state.Raise(onFolder("late", "huge/late"), none)
		want := "kept tree"
		if alsoElsewhere {
			want = "kept shared-elsewhere tree"
		}
		if got := ids(state.Fences); got != want {
			t.Errorf("the fences are %.80s, want %s", got, want)
		}
	}
}
