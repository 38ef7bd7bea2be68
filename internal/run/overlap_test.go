package run

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/aclsync/aclsync/connectors"
)

func TestASetOfScopesContainsWhatOneOfThemDoes(t *testing.T) {
	ids := []string{"a", "ab", "a/b", "a/b/c", "a/", "/a", "b/a"}
	for _, id := range append(ids, "") {
		for _, scope := range []connectors.Scope{{ID: id}, {ID: id, Tree: true}} {
			for _, other := range ids {
				if got := (Scopes{}).Add(scope).Contains(other); got != scope.Contains(other) {
					t.Errorf("the set of %+v contains %q: %t", scope, other, got)
				}
			}
		}
	}
}

func TestDisjointDropsCoveredScopes(t *testing.T) {
	got := Disjoint([]connectors.Scope{{ID: "a/b"}, {ID: "a"}, {ID: "a", Tree: true}, {ID: "c"}, {ID: "c/d", Tree: true}, {ID: "c"}})
	if want := []connectors.Scope{{ID: "a", Tree: true}, {ID: "c"}, {ID: "c/d", Tree: true}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := Disjoint([]connectors.Scope{{ID: "a"}, {Tree: true}}); got != nil {
		t.Errorf("the whole source is %v", got)
	}
}

func TestAPassWritesNothingInScopesThatANewerOneHasTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var passes Passes
		itself := func(id string) string { return id }
		crawl, _ := passes.Enter(t.Context(), false)
		_, land := BeginWrite(crawl, []string{"a/1", "b/1"}, itself)
		taken := make(chan string, 2)
		for _, id := range []string{"a", "elsewhere"} {
			go func() {
				narrow, _ := passes.Enter(t.Context(), true)
				if narrow.Take(t.Context(), []connectors.Scope{{ID: id, Tree: true}}) == nil {
					taken <- id
				}
			}()
		}
		if synctest.Wait(); len(taken) != 1 || <-taken != "elsewhere" {
			t.Fatal("only a scope with no write in flight may be taken at once")
		}
		land()
		<-taken
		if ours, _ := BeginWrite(crawl, []string{"a/2", "b/2"}, itself); !slices.Equal(ours, []string{"b/2"}) {
			t.Errorf("the crawl still writes %v", ours)
		}
	})
}

func TestAWidePassWaitsForTheNarrowOnesBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var passes Passes
		narrow, _ := passes.Enter(t.Context(), true)
		entered := make(chan error, 1)
		go func() {
			_, err := passes.Enter(t.Context(), false)
			entered <- err
		}()
		if synctest.Wait(); len(entered) != 0 {
			t.Fatal("it did not wait")
		}
		narrow.Leave()
		if err := <-entered; err != nil {
			t.Fatal(err)
		}
	})
}

func TestAHungTargetedPassHoldsUpAWholeOneOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var passes Passes
		hung, _ := passes.Enter(t.Context(), true)
		if _, err := passes.Enter(t.Context(), false); err != nil {
			t.Fatal(err)
		}
		late, _ := BeginWrite(hung, []string{"a"}, func(id string) string { return id })
		if len(late) > 0 || !hung.Outrun() {
			t.Errorf("the hung pass still writes %v", late)
		}
	})
}

func TestNothingIsPostponedTwiceInARow(t *testing.T) {
	var passes Passes
	for i, want := range []bool{true, false, true} {
		whole, _ := passes.Enter(t.Context(), false)
		if got := whole.Postpone(true); got != want {
			t.Errorf("pass %d postpones: %t", i, got)
		}
		whole.Leave()
	}
}
