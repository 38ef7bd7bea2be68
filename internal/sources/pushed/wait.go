package pushed

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

const (
	// MaxWait is the longest that a request waits for the syncs.
	MaxWait  = time.Minute
	waitPoll = 50 * time.Millisecond
)

// Progress says how far the syncs have got with what was pushed.
type Progress struct {
	// Searchable says that searches reflect it.
	Searchable bool `json:"searchable"`
	// Held says what a guard keeps the syncs from applying.
	Held string `json:"held,omitempty"`
	// Pending says why the syncs have not finished. They go on trying.
	Pending string `json:"pending,omitempty"`
}

// Wait returns when the syncs have done work that is already stored, or have failed at it once.
func (in *Inbox) Wait(ctx context.Context, queue *trigger.Queue, work trigger.Work) (p Progress, err error) {
	deadline := time.Now().Add(MaxWait)
	var sides []store.Kind
	for _, side := range store.Kinds {
		if len(work[side]) == 0 {
			continue
		}
		sides = append(sides, side)
		pending, err := in.waitFor(ctx, queue, side, work[side], deadline)
		if err != nil {
			return p, err
		}
		if pending != "" {
			p.Pending = pending
		}
	}
	state, err := in.store.State(ctx, in.source)
	p.Held = held(state, sides)
	p.Searchable = p.Held == "" && p.Pending == ""
	return p, err
}

func (in *Inbox) waitFor(ctx context.Context, queue *trigger.Queue, side store.Kind, items []trigger.Item, deadline time.Time) (pending string, err error) {
	// The queue replaces many targeted runs with one incremental run, so that counts as ours too.
	ours := map[trigger.Key]bool{{Want: trigger.Incremental}: true}
	for _, item := range items {
		ours[item.Key] = true
	}
	for {
		set, err := queue.Read(ctx, in.source, side)
		left := slices.DeleteFunc(set.Items, func(item trigger.Item) bool { return !ours[item.Key] })
		allPostponed := !slices.ContainsFunc(left, func(item trigger.Item) bool { return item.NotBefore.IsZero() })
		switch {
		case err != nil || len(left) == 0:
			return "", err
		case allPostponed:
			return fmt.Sprintf("the %s sync could not finish; `aclsync status` says why", side), nil
		case time.Now().After(deadline):
			return fmt.Sprintf("the %s sync is still running", side), nil
		}
		if !pause.For(ctx, waitPoll) {
			return "", context.Cause(ctx)
		}
	}
}

func held(state store.SourceState, sides []store.Kind) string {
	for _, side := range sides {
		if reason := state.Side(side).Held; reason != "" {
			return reason
		}
	}
	return ""
}
