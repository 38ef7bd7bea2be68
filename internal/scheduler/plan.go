package scheduler

import (
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

const (
	// maxTargeted is how many targeted runs may overlap. More work meanwhile coalesces.
	maxTargeted = 4
	// turn is how long stored work may keep the lease from a command that waits for it.
	turn = 5 * time.Second
	// maxForced is how often a forced run may fail before it is tried unforced. The source may have
	// changed since the operator forced it.
	maxForced = 3
)

// A runKind says how much a run looks at.
type runKind int

const (
	// whole is a run over the whole source. There is one at a time.
	whole runKind = iota
	// sweep checks the documents that are already indexed, beside a whole run that takes long.
	sweep
	// targeted is a run over what a watch or webhook named.
	targeted
)

// A job is one run, and the stored work that it does.
type job struct {
	kind    runKind
	options run.Options
	cause   string
	items   []trigger.Item
}

// A situation is all that decides what the holder of a lease starts next.
type situation struct {
	sync store.Kind
	// due is the stored work that may be tried now, and that no run has taken.
	due []trigger.Item
	// running counts the runs in progress.
	running map[runKind]int
	// forCommand says that the lease was taken for one run of a command.
	forCommand bool
	// heldFor is the time since the lease was taken.
	heldFor time.Duration
}

// plan returns the runs to start. With none to start and none running, the lease is released.
func plan(s situation) []job {
	if !s.takesWork() {
		return nil
	}
	var named, wide []trigger.Item
	for _, item := range s.due {
		if item.Want == trigger.Named {
			named = append(named, item)
		} else {
			wide = append(wide, item)
		}
	}

	var jobs []job
	if len(named) > 0 && s.running[targeted] < maxTargeted {
		jobs = append(jobs, job{kind: targeted, items: named, cause: named[0].Cause})
	}
	if len(wide) > 0 && s.running[whole] == 0 {
		return append(jobs, job{kind: whole, options: optionsFor(wide), items: wide, cause: wide[0].Cause})
	}
	urgent, isAsked := wanting(wide, trigger.Sweep)
	if isAsked && s.sync == store.KindContent && s.running[sweep] == 0 {
		jobs = append(jobs, job{kind: sweep, options: run.Options{Incremental: true}, items: []trigger.Item{urgent}, cause: urgent.Cause})
	}
	return jobs
}

// takesWork is true for as long as the holder keeps the lease anyway, because nobody else can do
// the work meanwhile.
func (s situation) takesWork() bool {
	if s.running[whole] > 0 {
		return true
	}
	if s.forCommand {
		return false
	}
	return s.running[sweep]+s.running[targeted] > 0 || s.heldFor < turn
}

// optionsFor returns the options of the one whole run that does all the given work.
func optionsFor(items []trigger.Item) run.Options {
	forced, isForced := wanting(items, trigger.Force)
	_, isFull := wanting(items, trigger.Full)
	return run.Options{Force: isForced && forced.Failures < maxForced, Incremental: !isForced && !isFull}
}

func wanting(items []trigger.Item, want trigger.Want) (trigger.Item, bool) {
	i := slices.IndexFunc(items, func(item trigger.Item) bool { return item.Want == want })
	if i < 0 {
		return trigger.Item{}, false
	}
	return items[i], true
}

// outcomeOf says what becomes of the stored work that a run took.
func outcomeOf(result run.Result) trigger.Outcome {
	switch {
	case result.Status == run.Failed:
		return trigger.Failed
	case result.Retry:
		return trigger.Unfinished
	}
	return trigger.Done
}
