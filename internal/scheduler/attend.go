package scheduler

import (
	"context"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/content"
)

const (
	// poll is how often the holder of a lease looks for work that another copy has stored.
	poll = 150 * time.Millisecond
	// maxNarrow is how many narrow runs may overlap. More work meanwhile coalesces.
	maxNarrow = 4
	// turn is how long stored work may keep the lease from a command that waits for it.
	turn = 5 * time.Second
	// maxForced is how often forced work may fail. After that it may not meet what its asker saw.
	maxForced = 3
)

// A shape says how much a run looks at. Only one whole run and one sweep are in progress at a time.
type shape int

const (
	whole shape = iota
	sweep
	narrow
)

// A job is one run, and the items that it takes.
type job struct {
	shape   shape
	options run.Options
	cause   string
	items   []trigger.Item
	booking sources.SharedRead
}

// A holder has the lease of one kind of sync of one source, and so does all of its work.
type holder struct {
	*Runner
	source  *sources.Source
	kind    store.Kind
	content *content.Session
	access  run.Passes

	running map[shape]int
	// taken has the Seq of the items that a run has, or has had.
	taken map[trigger.Key]int64
	done  chan finished
	began time.Time
	// fault says why stored work could not be settled, and faultAt when.
	fault   error
	faultAt time.Time
}

type finished struct {
	job    job
	result run.Result
	err    error
}

func (r *Runner) newHolder(name string, kind store.Kind) *holder {
	source := r.Catalog.Sources[name]
	return &holder{
		Runner: r, source: source, kind: kind, running: map[shape]int{}, taken: map[trigger.Key]int64{}, done: make(chan finished),
		content: content.NewSession(r.Store, source), began: time.Now(),
	}
}

// attend makes the holder's own run, and returns its result; or without one, does stored work until
// none is due. Either way, what a watch or webhook names meanwhile is done at once, beside it.
func (h *holder) attend(ctx context.Context, own *job, booking sources.SharedRead) (result run.Result) {
	if own != nil {
		h.start(ctx, *own)
	}
	for {
		changed := h.Triggers.Changed()
		// While the lease is ours, nobody else can do what is due.
		busy := h.running[whole] > 0 || own == nil && h.running[sweep]+h.running[narrow] > 0
		if ctx.Err() == nil && time.Since(h.faultAt) > time.Second && (busy || own == nil && time.Since(h.began) < turn) {
			h.startDue(ctx, booking)
		}
		if booking = nil; h.running[whole]+h.running[sweep]+h.running[narrow] == 0 {
			return result
		}
		select {
		case f := <-h.done:
			if h.running[f.job.shape]--; f.job.shape == whole {
				result = f.result
			}
			if f.err != nil {
				h.fault, h.faultAt = f.err, time.Now()
			}
			for _, item := range f.job.items {
				if h.taken[item.Key] == item.Seq {
					delete(h.taken, item.Key)
				}
			}
		case <-changed:
		case <-time.After(poll):
		}
	}
}

func (h *holder) startDue(ctx context.Context, booking sources.SharedRead) {
	set, err := h.Triggers.Read(ctx, h.source.Name, h.kind)
	if err != nil {
		booking.Cancel()
		return // The runs in progress report a cluster that stays away.
	}
	var named, wide []trigger.Item
	for _, item := range set.Due(time.Now()) {
		switch {
		case h.taken[item.Key] == item.Seq:
		case item.Want == trigger.Named:
			named = append(named, item)
		default:
			wide = append(wide, item)
		}
	}
	if len(named) > 0 && h.running[narrow] < maxNarrow {
		h.start(ctx, job{shape: narrow, items: named, cause: named[0].Cause})
	}
	wants := func(want trigger.Want) int {
		return slices.IndexFunc(wide, func(item trigger.Item) bool { return item.Want == want })
	}
	if len(wide) > 0 && h.running[whole] == 0 {
		force := wants(trigger.Force)
		options := run.Options{Force: force >= 0 && wide[force].Failures < maxForced, Incremental: force < 0 && wants(trigger.Full) < 0}
		h.start(ctx, job{options: options, items: wide, cause: wide[0].Cause, booking: booking})
		return
	}
	booking.Cancel()
	if i := wants(trigger.Sweep); i >= 0 && h.kind == store.KindContent && h.running[sweep] == 0 {
		h.start(ctx, job{shape: sweep, options: run.Options{Incremental: true}, items: wide[i : i+1], cause: wide[i].Cause})
	}
}

func (h *holder) start(ctx context.Context, j job) {
	h.running[j.shape]++
	for _, item := range j.items {
		h.taken[item.Key] = item.Seq
	}
	go func() {
		result := h.perform(ctx, j)
		h.done <- finished{j, result, h.settle(ctx, j, result)}
	}()
}

// settle leaves the items of a run that was interrupted as they are, for whoever comes next.
func (h *holder) settle(ctx context.Context, j job, result run.Result) error {
	if len(j.items) == 0 || ctx.Err() != nil {
		return context.Cause(ctx)
	}
	outcome := trigger.Done
	if result.Status == run.Failed {
		outcome = trigger.Failed
	} else if result.Retry {
		outcome = trigger.Unfinished
	}
	_, err := h.Triggers.Update(ctx, h.source.Name, h.kind, func(set *trigger.Set) bool {
		set.Settle(j.items, outcome, time.Now())
		return true
	})
	return err
}
