package scheduler

import (
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

func TestARunIsAskedForWhereNothingElseWouldLiftAFence(t *testing.T) {
	now := time.Now()
	folder := store.Scope{ID: "hr/pay", Tree: true}
	fenced := store.SourceState{Fences: []store.Fence{{Scope: folder, Since: now.Add(-time.Second)}}}
	unread := fenced
	unread.Unread = []store.UnreadScope{{Scope: folder}}
	named := func(id string) trigger.Set {
		return trigger.Set{Items: []trigger.Item{{Key: trigger.Key{Want: trigger.Named, ID: id, Tree: true}}}}
	}
	asked := func(ago time.Duration) trigger.Set {
		return trigger.Set{Fired: map[string]time.Time{"fence": now.Add(-ago)}}
	}
	for name, c := range map[string]struct {
		state store.SourceState
		set   trigger.Set
		want  bool
	}{
		"all is well":                {store.SourceState{}, trigger.Set{}, false},
		"a fence without a run":      {fenced, trigger.Set{}, true},
		"stored work covers it":      {fenced, named("hr"), false},
		"stored work covers a part":  {fenced, named("hr/pay/2030"), true},
		"a whole run is stored":      {fenced, trigger.Set{Items: wants(trigger.Incremental)}, false},
		"its scope cannot be read":   {unread, trigger.Set{}, false},
		"a run has just failed to":   {fenced, asked(0), false},
		"it is newer than that run":  {fenced, asked(2 * time.Second), true},
		"a hold has lost its reason": {store.SourceState{Content: store.SideState{Recheck: true}}, trigger.Set{}, true},
	} {
		snapshot := &status.Snapshot{State: c.state, Sides: map[store.Kind]*status.SideSnapshot{store.KindContent: {Triggers: c.set}}}
		got := askFor(repairsFor(store.KindContent, snapshot), &c.set, now)
		if got != c.want {
			t.Errorf("%s: asked is %t", name, got)
		}
	}
}

func TestAFenceIsLiftedByListingItsOwnScope(t *testing.T) {
	for scope, want := range map[store.Scope]trigger.Key{
		{ID: "hr", Tree: true}: {Want: trigger.Named, ID: "hr", Tree: true},
		store.WholeSource:      {Want: trigger.Full},
	} {
		state := store.SourceState{Fences: []store.Fence{{Scope: scope}}}
		snapshot := &status.Snapshot{State: state, Sides: map[store.Kind]*status.SideSnapshot{store.KindContent: {}}}
		var set trigger.Set
		askFor(repairsFor(store.KindContent, snapshot), &set, time.Now())
		if len(set.Items) != 1 || set.Items[0].Key != want {
			t.Errorf("for a fence on %v, the work is %v", scope, set.Items)
		}
	}
}
