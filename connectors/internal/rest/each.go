package rest

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Each calls work with the numbers from 0 to n-1, with at most workers calls at once.
// The first error cancels the context of the calls under way, starts no more, and is returned.
// Each returns nil only if every call was made and succeeded.
func Each(ctx context.Context, workers, n int, work func(ctx context.Context, i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for i := 0; i < n && running.Err() == nil; i++ {
		group.Go(func() error {
			// Another call may have failed while this one waited for its turn.
			if running.Err() != nil {
				return nil
			}
			return work(running, i)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}
