package status

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

var (
	noon      = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	minuteAgo = noon.Add(-time.Minute)
	hr        = store.Scope{ID: "hr", Tree: true}
)

func healthy() facts {
	synced := store.SideState{Complete: noon}
	return facts{
		Snapshot: &Snapshot{
			State: store.SourceState{Since: noon.Add(-time.Hour), Content: synced, Access: synced},
			Sides: map[store.Kind]*SideSnapshot{store.KindContent: {}, store.KindAccess: {}},
		},
		source:      "docs",
		directories: []string{"corp"},
		indexes:     []index{{name: "search-docs", mark: store.Mark{Format: store.Format, Kind: store.KindContent}, tokenType: "keyword"}},
		now:         noon,
	}
}

func withItem(item trigger.Item, running bool) func(*facts) {
	return func(f *facts) {
		side := f.Sides[store.KindContent]
		item.Key = trigger.Key{Want: trigger.Named, ID: "hr/pay.txt"}
		side.Triggers.Items = []trigger.Item{item}
		if running {
			side.Lease = lease.Record{Token: "t", Holder: "host-1", Expires: noon.Add(time.Second)}
		}
	}
}

func withUnread(maxStaleness time.Duration) func(*facts) {
	return func(f *facts) {
		f.maxStaleness = config.Duration(maxStaleness)
		f.State.Unread = []store.UnreadScope{{Scope: hr, Since: minuteAgo, Cause: "timeout"}}
	}
}

func withFence(fence store.Fence) func(*facts) {
	fence.Since = minuteAgo
	return func(f *facts) { f.State.Fences = []store.Fence{fence} }
}

func TestProblems(t *testing.T) {
	type kinds = []ProblemKind
	stall := []store.LongStall{{Source: "docs", Since: minuteAgo, Cause: "disk full"}}
	for _, c := range []struct {
		name   string
		change func(*facts)
		want   kinds
		// cause and since are those of the last problem.
		cause string
		since time.Time
	}{
		{name: "all is well", change: func(*facts) {}},
		{name: "never synced", change: func(f *facts) {
			f.State = store.SourceState{}
			f.indexes = nil
			f.unfilled = store.Kinds
			f.maxStaleness = 1
		}},
		{name: "a fence at work", change: withFence(store.Fence{Scope: hr, Policy: policy.Public()})},
		{name: "the root closed at the source", change: withFence(store.Fence{Scope: store.WholeSource})},
		{"a fence for a failed write", withFence(store.Fence{Scope: hr, Cause: "blocked"}), kinds{WriteFailed}, `"hr" is fenced`, minuteAgo},
		{"a fence that refuses", withFence(store.Fence{Scope: store.WholeSource, Cause: "blocked"}), kinds{Refused}, "blocked", minuteAgo},
		{"stopped", func(f *facts) { f.State.Access.Stopped = "nobody" }, kinds{Refused}, "nobody", time.Time{}},
		{"a newer format", func(f *facts) { f.indexes[0].mark.Format++ }, kinds{Refused}, "upgrade", time.Time{}},
		{"tokens as text", func(f *facts) { f.indexes[0].tokenType = "text" }, kinds{Refused}, "keywords", time.Time{}},
		{"an unread scope", withUnread(0), kinds{ScopeUnread}, "timeout", minuteAgo},
		{"an unread scope within max_staleness", withUnread(time.Hour), kinds{ScopeUnread}, "timeout", minuteAgo},
		{"an unread scope past max_staleness", withUnread(time.Second), kinds{ScopeStale}, "is hidden", minuteAgo},
		{name: "fresh work", change: withItem(trigger.Item{Cause: trigger.ByWatch, Since: noon.Add(-time.Second)}, false)},
		{name: "only slow work is left", change: withItem(trigger.Item{Cause: trigger.ByWatch, Since: minuteAgo, Applied: true}, true)},
		{name: "a long scheduled run", change: withItem(trigger.Item{Cause: trigger.BySchedule, Since: minuteAgo}, true)},
		{"nobody runs a schedule", withItem(trigger.Item{Cause: trigger.BySchedule, Since: minuteAgo}, false), kinds{ChangeWaiting}, "no process", minuteAgo},
		{"a change behind a run", withItem(trigger.Item{Cause: trigger.ByWatch, Since: minuteAgo}, true), kinds{ChangeWaiting}, "host-1", minuteAgo},
		{"a failed targeted run", withItem(trigger.Item{Since: noon, Error: "no pipeline"}, true), kinds{RunFailing}, "no pipeline", noon},
		{"people not all read", func(f *facts) { f.State.Access.Unlisted = "a referral" }, kinds{PeopleIncomplete}, "a referral", noon},
		{"one sync has not followed new settings", func(f *facts) {
			f.State.Settings = store.Settings{Since: minuteAgo, Pending: []store.Kind{store.KindAccess}}
		}, kinds{ChangeWaiting}, "access_control sync", minuteAgo},
		{"a stall", func(f *facts) { f.stalls = stall }, kinds{Refused, ChangeNotStored}, "disk full", minuteAgo},
		{"flood stage", func(f *facts) { f.indexes[0].block = floodStage }, kinds{WritesBlocked}, "flood-stage", time.Time{}},
		{"its directory's watch", func(f *facts) { f.watches = map[string]string{"directories.corp": "EOF"} }, kinds{WatchDown}, "EOF", time.Time{}},
		{name: "another source's watch", change: func(f *facts) { f.watches = map[string]string{"sources.corp": "EOF"} }},
		{"a restored index", func(f *facts) { f.restored = "copied" }, kinds{Refused, IndexRestored}, "copied", time.Time{}},
		{"restored keys", func(f *facts) { f.keysRestored = "accept-restored" }, kinds{KeysRestored}, "accept-restored", time.Time{}},
		{"a deleted index", func(f *facts) { f.unfilled = store.Kinds }, kinds{IndexUnfilled, IndexUnfilled}, "search-docs", time.Time{}},
		{"superseded, and refusing", func(f *facts) {
			f.superseded = true
			f.stalls = stall
			f.State.Settings.Since = minuteAgo
		}, kinds{Refused, SettingsSuperseded}, "other settings", minuteAgo},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := healthy()
			c.change(&f)
			problems := f.problems()
			var got kinds
			for _, problem := range problems {
				got = append(got, problem.Kind)
			}
			if !slices.Equal(got, c.want) {
				t.Fatalf("got %+v, want %v", problems, c.want)
			}
			if len(problems) == 0 {
				return
			}
			last := problems[len(problems)-1]
			if !strings.Contains(last.Cause, c.cause) || !last.Since.Equal(c.since) {
				t.Errorf("got %+v, want %q since %v", last, c.cause, c.since)
			}
		})
	}
}

func TestOnlyBeingUnableToStoreIsAnObstacle(t *testing.T) {
	sources := []Source{{Name: "docs"}, {Name: "old", Problems: []Problem{{Kind: SettingsSuperseded}}}}
	for _, c := range []struct {
		blocked string
		stalls  []store.LongStall
		want    ProblemKind
	}{
		{blocked: store.StateIndex, want: WritesBlocked},
		{blocked: store.KeysIndex, want: WritesBlocked},
		{blocked: store.RunsIndex},
		{blocked: "search-docs"},
		{stalls: []store.LongStall{{Source: "docs"}}, want: ChangeNotStored},
		{stalls: []store.LongStall{{Source: "docs", Ended: true}}},
		{stalls: []store.LongStall{{Source: "old"}}},
	} {
		var got ProblemKind
		indexes := map[string]index{c.blocked: {name: c.blocked, block: floodStage}}
		if obstacle := obstacleToStoring(store.Names{}, indexes, c.stalls, sources); obstacle != nil {
			got = obstacle.Kind
		}
		if got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestEveryKindOfProblemIsInTheManual(t *testing.T) {
	for _, page := range []string{"service.md", "openapi.yaml"} {
		text, err := os.ReadFile("../../docs/" + page)
		if err != nil {
			t.Fatal(err)
		}
		for _, kind := range append(slices.Clone(ProblemKinds), ClusterUnusable) {
			if !strings.Contains(string(text), string(kind)) {
				t.Errorf("%s lacks %s", page, kind)
			}
		}
	}
}
