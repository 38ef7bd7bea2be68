// Package schedule says when a source's schedules and deadlines call for a run.
package schedule

import (
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

// A Plan is the times at which one kind of sync of one source runs.
type Plan struct {
	schedules map[trigger.Want]config.Schedule
	state     store.SideState
}

// For returns the plan that follows from a source's configuration and state.
func For(c config.Schedules, kind store.Kind, state store.SideState) Plan {
	if kind == store.KindAccess {
		return Plan{map[trigger.Want]config.Schedule{trigger.Full: c.AccessControl}, state}
	}
	return Plan{map[trigger.Want]config.Schedule{trigger.Full: c.Full, trigger.Incremental: c.Incremental}, state}
}

// due returns when a schedule fires next. One that has never fired counts from the last complete
// run, and is due at once if there has been none.
func (p Plan) due(want trigger.Want, set *trigger.Set, now time.Time) time.Time {
	last, fired := set.Fired[string(want)]
	if !fired {
		last = p.state.Complete
	}
	schedule := p.schedules[want]
	switch {
	case !schedule.IsSet():
		return time.Time{}
	case last.IsZero():
		return now
	case last.After(now.Add(time.Minute)):
		return now // It was written under a clock that was ahead.
	default:
		return schedule.Next(last)
	}
}

// deadline returns when something expires, or the zero time if that has been acted on.
func (p Plan) deadline(set *trigger.Set) time.Time {
	if set.Fired[trigger.ByDeadline].Equal(p.state.Deadline) {
		return time.Time{}
	}
	return p.state.Deadline
}

// Next returns when the next run is due, or the zero time.
func (p Plan) Next(set *trigger.Set, now time.Time) time.Time {
	next := p.deadline(set)
	for want := range p.schedules {
		at := p.due(want, set, now)
		if at.IsZero() {
			continue
		}
		if next.IsZero() || at.Before(next) {
			next = at
		}
	}
	return next
}

// Fire adds the work that is due, and reports whether there was any. A schedule that was missed
// several times fires once.
func (p Plan) Fire(set *trigger.Set, now time.Time) (fired bool) {
	now = now.UTC()
	fire := func(due time.Time, want trigger.Want, cause, name string, mark time.Time) {
		if due.IsZero() || due.After(now) {
			return
		}
		fired = true
		if set.Fired == nil {
			set.Fired = map[string]time.Time{}
		}
		set.Fired[name] = mark
		set.Add(trigger.Item{Key: trigger.Key{Want: want}, Cause: cause, Since: now})
	}
	for want := range p.schedules {
		fire(p.due(want, set, now), want, trigger.BySchedule, string(want), now)
	}
	fire(p.deadline(set), trigger.Full, trigger.ByDeadline, trigger.ByDeadline, p.state.Deadline)
	return fired
}
