package schedule

import (
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

func at(day, hour int) time.Time { return time.Date(2030, 7, day, hour, 0, 0, 0, time.UTC) }

// fires counts the hours, from one time up to another, at which a plan adds work.
func fires(p Plan, set *trigger.Set, from, to time.Time) (n int) {
	for now := from; !now.After(to); now = now.Add(time.Hour) {
		if p.Fire(set, now) {
			n++
		}
	}
	return n
}

func TestRunsMissedWhileDownAreMadeUpOnce(t *testing.T) {
	var c config.Schedules
	if err := c.Full.UnmarshalText([]byte("CRON_TZ=Europe/Paris 0 4 * * *")); err != nil {
		t.Fatal(err)
	}
	plan, set := For(c, store.KindContent, store.SideState{Complete: at(1, 12)}), &trigger.Set{}
	if next := plan.Next(set, at(1, 13)); !next.Equal(at(2, 2)) {
		t.Errorf("the next run is at %s", next)
	}
	if n := fires(plan, set, at(1, 13), at(2, 12)); n != 1 {
		t.Errorf("%d runs in a day", n)
	}
	if n := fires(plan, set, at(9, 12), at(10, 1)); n != 1 {
		t.Errorf("%d runs after a week away", n)
	}
	if fires(For(c, store.KindAccess, store.SideState{}), set, at(1, 0), at(20, 0)) != 0 {
		t.Error("a sync without a schedule ran")
	}
}

func TestADeadlineCallsForOneRunOnTime(t *testing.T) {
	plan, set := For(config.Schedules{}, store.KindAccess, store.SideState{Deadline: at(1, 5)}), &trigger.Set{}
	if before, after := fires(plan, set, at(1, 0), at(1, 4)), fires(plan, set, at(1, 5), at(2, 0)); before != 0 || after != 1 {
		t.Errorf("%d runs before the deadline, and %d from it on", before, after)
	}
}
