package trigger

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/store"
)

// A place names the set of one kind of sync of one source.
type place struct {
	source string
	kind   store.Kind
}

// unstored is news of changes at a source that the cluster would not take. While there is any, the
// stall has this instance refuse the source.
type unstored struct {
	set   Set
	stall *store.Stall
}

// addTo stores items. If it cannot, it keeps those that come from a change at the source, for Retry.
func (q *Queue) addTo(ctx context.Context, at place, items []Item) error {
	hinted := slices.DeleteFunc(slices.Clone(items), func(item Item) bool { return !item.Hinted() })
	if len(hinted) == 0 {
		return q.write(ctx, at, items)
	}
	stall := q.store.Stalls.Begin(at.source, at.kind, time.Now())
	err := q.write(ctx, at, items)
	if err != nil {
		stall.Fail(err)
		q.keep(at, hinted, stall)
		return err
	}
	stall.End()
	return nil
}

func (q *Queue) write(ctx context.Context, at place, items []Item) error {
	_, err := q.Update(ctx, at.source, at.kind, func(set *Set) bool {
		set.Add(items...)
		return true
	})
	return err
}

func (q *Queue) keep(at place, items []Item, stall *store.Stall) {
	q.mu.Lock()
	defer q.mu.Unlock()
	kept := q.unstored[at]
	if kept == nil {
		kept = &unstored{stall: stall}
		q.unstored[at] = kept
	} else {
		kept.stall.Absorb(stall)
	}
	kept.set.Add(items...)
}

// Retry stores the work that Add could not. Its error says why some is still left.
func (q *Queue) Retry(ctx context.Context) error {
	q.mu.Lock()
	all := q.unstored
	q.unstored = map[place]*unstored{}
	q.mu.Unlock()
	var errs []error
	for at, kept := range all {
		err := q.write(ctx, at, kept.set.Items)
		if err != nil {
			kept.stall.Fail(err)
			q.keep(at, kept.set.Items, kept.stall)
			errs = append(errs, err)
			continue
		}
		kept.stall.End()
		q.wake()
	}
	return errors.Join(errs...)
}

// TakeOver keeps what the queue of an earlier configuration could not store.
func (q *Queue) TakeOver(old *Queue) {
	old.mu.Lock()
	all := old.unstored
	old.unstored = map[place]*unstored{}
	old.mu.Unlock()
	for at, kept := range all {
		q.keep(at, kept.set.Items, kept.stall)
	}
}
