package content

import (
	"context"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/aclsync/aclsync/internal/cluster"
)

const (
	// readers is how many documents a pass reads at once.
	readers = 4
	// A listing runs ahead of the readers by at most maxQueuedBytes, so that neither waits for the
	// other at every document. A change counts for at least changeBytes.
	maxQueuedBytes = 8 << 20
	changeBytes    = 2 << 10
)

// weight is about how much memory a change holds. One that is larger than the queue goes alone.
func (c change) weight() int64 {
	const entryBytes = 64
	bytes := changeBytes + len(c.ID) + len(c.Title) + len(c.Path) + len(c.URL) + len(c.tokens.json) + max(c.RefSize, 0)
	for _, clause := range c.Policy {
		bytes += entryBytes * len(clause.Entries)
	}
	return int64(min(bytes, maxQueuedBytes))
}

// applying calls produce, and returns once every change that it queued has been written.
func (p *pass) applying(ctx context.Context, produce func(context.Context) error) error {
	p.writer = cluster.NewBatcher(ctx, p.send)
	err := pipe(ctx, func(ctx context.Context, queue func(change) error) error {
		p.queue = queue
		return produce(ctx)
	}, p.apply)
	for _, e := range []error{p.writer.Close(), context.Cause(ctx)} {
		if err == nil {
			err = e
		}
	}
	return err
}

// pipe has the readers apply what produce queues, until one of them fails.
func pipe(ctx context.Context, produce func(context.Context, func(change) error) error, apply func(context.Context, change) error) error {
	reading, ctx := errgroup.WithContext(ctx)
	changes, room := make(chan *change, maxQueuedBytes/changeBytes), semaphore.NewWeighted(maxQueuedBytes)
	for range readers {
		reading.Go(func() error {
			for c := range changes {
				if err := apply(ctx, *c); err != nil {
					return err
				}
				room.Release(c.weight())
			}
			return nil
		})
	}
	err := produce(ctx, func(c change) error {
		if room.Acquire(ctx, c.weight()) != nil {
			return context.Cause(ctx)
		}
		changes <- &c // It has a place for as many as there is room for.
		return nil
	})
	close(changes)
	if readErr := reading.Wait(); err == nil {
		err = readErr
	}
	return err
}
