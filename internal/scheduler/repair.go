package scheduler

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// repairEvery is how often a run is asked for when the last one did not remove the need.
const repairEvery = time.Minute

// A repair is a run that nobody has asked for, and that the source's state calls for.
type repair struct {
	// name says what calls for it, and is its cause in the history.
	name string
	// since is when the need arose, or zero if that is not known.
	since time.Time
	// event, unless empty, tells this need from earlier ones of the same name.
	event string
	// scopes are what it has to list. Without any, it is a whole run.
	scopes []store.Scope
}

// key is where a set records that the repair was asked for.
func (r repair) key() string {
	if r.event == "" {
		return r.name
	}
	return r.name + ":" + r.event
}

// repairsFor returns what a worker's state calls for, and no stored work covers.
func repairsFor(kind store.Kind, snapshot *status.Snapshot) []repair {
	if kind == store.KindAccess {
		// Only a whole run lifts a stop, and a command that failed leaves no work stored.
		if snapshot.State.Access.Stopped != "" {
			return []repair{{name: "stopped"}}
		}
		return nil
	}
	var repairs []repair
	state := snapshot.State
	items := snapshot.Sides[kind].Triggers.Items
	if state.Content.Recheck {
		repairs = append(repairs, repair{name: "hold", since: latest(state.Content.MissingAt, state.Content.ClosedAt)})
	}
	// A fence outlives its run if that was a command which was killed, or if it is wider than the run.
	lift := repair{name: "fence"}
	for _, fence := range state.Fences {
		scope := connectors.Scope(fence.Scope)
		isCovered := slices.ContainsFunc(items, func(item trigger.Item) bool {
			return item.Want != trigger.Named || connectors.Scope{ID: item.ID, Tree: item.Tree}.Covers(scope)
		})
		isUnread := slices.ContainsFunc(state.Unread, func(unread store.UnreadScope) bool { return connectors.Scope(unread.Scope).Overlaps(scope) })
		if !isCovered && !isUnread {
			lift.since = latest(lift.since, fence.Since)
			lift.scopes = append(lift.scopes, fence.Scope)
		}
	}
	if len(lift.scopes) == 0 {
		return repairs
	}
	// Listing the fences' own scopes lifts them even if some other part of the source never lists.
	if slices.Contains(lift.scopes, store.WholeSource) {
		lift.scopes = nil
	}
	return append(repairs, lift)
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (r repair) items(now time.Time) []trigger.Item {
	item := trigger.Item{Key: trigger.Key{Want: trigger.Full}, Cause: r.name, Since: now.UTC()}
	if len(r.scopes) == 0 {
		return []trigger.Item{item}
	}
	var items []trigger.Item
	for _, scope := range r.scopes {
		item.Key = trigger.Key{Want: trigger.Named, ID: scope.ID, Tree: scope.Tree}
		items = append(items, item)
	}
	return items
}

// due reports whether a repair is to be asked for now.
func (r repair) due(set *trigger.Set, now time.Time) bool {
	last := set.Fired[r.key()]
	return r.since.After(last) || now.Sub(last).Abs() >= repairEvery
}

// askFor adds the repairs that are due, and reports whether there were any.
func askFor(repairs []repair, set *trigger.Set, now time.Time) (asked bool) {
	for _, r := range repairs {
		if !r.due(set, now) {
			continue
		}
		if set.Fired == nil {
			set.Fired = map[string]time.Time{}
		}
		maps.DeleteFunc(set.Fired, func(key string, _ time.Time) bool { return strings.HasPrefix(key, r.name+":") })
		set.Fired[r.key()] = latest(now, r.since).UTC()
		set.Add(r.items(now)...)
		asked = true
	}
	return asked
}
