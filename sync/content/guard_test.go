package content

import (
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/store"
)

// A step is one run's changes, some time after the last, and what the guards must say.
type step struct {
	after time.Duration
	changes
	want string
}

func (v verdict) String() string {
	var words []string
	add := func(word string, applies bool) {
		if applies {
			words = append(words, word)
		}
	}
	add("hide", v.hideMissing)
	add("keep", v.keepHidden)
	add("loss held", v.lossHeld != "")
	add("openings held", v.holdOpenings)
	return strings.Join(words, ", ")
}

func whole(c changes) changes {
	c.complete = true
	c.indexed = max(c.indexed, c.visible, c.restricted)
	return c
}

func watched(c changes) changes {
	c.targeted = true
	c.watched = true
	c.complete = true
	return c
}

func pushed(c changes) changes {
	c.targeted = true
	c.complete = true
	return c
}

func toggles(times int) []step {
	var steps []step
	for range times {
		steps = append(steps, step{changes: watched(changes{opened: 1, restricted: 1})}, step{changes: watched(changes{closed: 1})})
	}
	return steps
}

func TestWhatTheGuardsHold(t *testing.T) {
	const held = "hide, keep, loss held"
	lose40 := changes{missing: 40, visible: 141}
	for name, steps := range map[string][]step{
		"25 of any number go":    {{changes: whole(changes{missing: 25, visible: 25})}},
		"a quarter goes":         {{changes: whole(changes{missing: 26, visible: 104})}},
		"more than a quarter":    {{changes: whole(changes{missing: 26, visible: 103}), want: held}},
		"a forced loss":          {{changes: whole(changes{missing: 99, visible: 100, force: true})}},
		"a rename in one run":    {{changes: watched(changes{missing: 40, arrived: 40, visible: 141})}},
		"a copy and then a move": {{changes: watched(changes{arrived: 40})}, {after: time.Second, changes: watched(lose40)}},
		"an arrival is used up":  {{changes: watched(changes{arrived: 40})}, {changes: watched(lose40)}, {changes: watched(lose40), want: held}},
		"an old arrival":         {{changes: watched(changes{arrived: 40})}, {after: time.Minute, changes: watched(lose40), want: held}},
		"pushes are no moves":    {{changes: pushed(changes{arrived: 40})}, {changes: pushed(lose40), want: held}},
		"nor is a first sync":    {{changes: whole(changes{arrived: 141, watched: true})}, {changes: watched(lose40), want: held}},
		"a hold lasts": {
			{changes: whole(lose40), want: held},
			{changes: whole(changes{missingHidden: 40, visible: 101}), want: "keep, loss held"},
			{changes: whole(changes{missingHidden: 40, visible: 101, force: true})},
		},
		"beside a hold, a deleted file is deleted": {
			{changes: whole(lose40), want: held},
			{changes: watched(changes{missing: 1}), want: "keep"},
			{changes: whole(changes{missing: 1, missingHidden: 40, visible: 100}), want: "keep, loss held"},
		},
		"what went turns up": {
			{changes: watched(lose40), want: held},
			{changes: watched(changes{arrived: 40}), want: "keep"},
			{changes: whole(changes{missingHidden: 40, visible: 141})},
		},
		"another run saw them arrive":    {{changes: pushed(changes{missing: 40, arrivedBeside: 40, visible: 181})}},
		"hidden documents start no hold": {{changes: whole(changes{missing: 1, missingHidden: 2219, visible: 366})}},

		"25 open":               {{changes: whole(changes{opened: 25, restricted: 25})}},
		"a mass opening":        {{changes: whole(changes{opened: 26, closed: 1, restricted: 100}), want: "openings held"}},
		"a forced opening":      {{changes: whole(changes{opened: 99, restricted: 100, force: true})}},
		"as many close as open": {{changes: whole(changes{opened: 30, closed: 30, restricted: 30})}},
		"one file toggles":      toggles(100),
		"a mistake is put back": {
			{changes: watched(changes{closed: 40})},
			{changes: whole(changes{restricted: 40})},
			{after: time.Minute, changes: watched(changes{opened: 40, restricted: 40})},
		},
		"but not a day later": {
			{changes: watched(changes{closed: 40})},
			{after: 24 * time.Hour, changes: watched(changes{opened: 40, restricted: 40}), want: "openings held"},
		},
		"an opening in pieces": {
			{changes: watched(changes{opened: 20, restricted: 100})},
			{changes: watched(changes{opened: 20, restricted: 80}), want: "openings held"},
			{changes: whole(changes{restricted: 80})},
			{changes: watched(changes{opened: 20, restricted: 80})},
		},
	} {
		var side store.SideState
		now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
		for i, s := range steps {
			now = now.Add(s.after)
			s.began = now
			got := s.judge(&side, now).String()
			if got != s.want {
				t.Errorf("%s, run %d: the verdict is %q, want %q", name, i+1, got, s.want)
			}
		}
	}
}

func TestAHoldFromTheFirstReleaseLasts(t *testing.T) {
	side := store.SideState{Held: "39 of 40 documents are missing; they are hidden, and `aclsync sync --force` deletes them"}
	v := whole(changes{missingHidden: 39, visible: 1}).judge(&side, time.Now())
	if !v.keepHidden || v.lossHeld != side.Held {
		t.Errorf("the verdict is %q: %s", v, v.lossHeld)
	}
}

func TestNothingIsDeletedInPartWhileTheSourceIsStopped(t *testing.T) {
	side := store.SideState{Stopped: "it lists no documents"}
	v := watched(changes{missing: 1}).judge(&side, time.Now())
	if v.String() != "hide, keep" {
		t.Errorf("the verdict is %q", v)
	}
}

func TestAnOlderWholeRunDoesNotEraseANewerHold(t *testing.T) {
	now := time.Now()
	var side store.SideState
	watched(changes{missing: 40, visible: 141, began: now}).judge(&side, now)
	whole(changes{visible: 141, began: now.Add(-time.Minute)}).judge(&side, now)
	v := whole(changes{missingHidden: 40, visible: 101, began: now.Add(time.Second)}).judge(&side, now)
	if !v.keepHidden {
		t.Error("the hidden documents are deleted without --force")
	}
}
