package cluster

import (
	"context"
	"sync/atomic"
)

type retryKey struct{}

// OnRetry returns a context that calls notify, once, when its requests or their items are about to
// be tried again for the given time.
func OnRetry(ctx context.Context, retries int, notify func()) context.Context {
	var made atomic.Int32
	return context.WithValue(ctx, retryKey{}, func() {
		if int(made.Add(1)) == retries {
			notify()
		}
	})
}

// noteRetry comes before the pause between two attempts.
func noteRetry(ctx context.Context) {
	if count, ok := ctx.Value(retryKey{}).(func()); ok {
		count()
	}
}
