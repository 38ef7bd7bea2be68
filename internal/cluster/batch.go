package cluster

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	connections = 2
	// linger is how long an item waits for its batch to fill. It keeps a slow source's
	// revocations from being delayed.
	linger = 500 * time.Millisecond
)

// A Batcher gathers items into batches, and sends a few batches at a time.
// Its methods may be called concurrently, except that Add must not follow Close.
type Batcher[T any] struct {
	ctx     context.Context
	sending *errgroup.Group
	send    func(context.Context, []T) error

	mu    sync.Mutex
	items []T
	size  int
	timer *time.Timer
}

// NewBatcher returns a Batcher that calls send, concurrently, until that fails.
func NewBatcher[T any](ctx context.Context, send func(context.Context, []T) error) *Batcher[T] {
	b := &Batcher[T]{send: send}
	b.sending, b.ctx = errgroup.WithContext(ctx)
	b.sending.SetLimit(connections)
	return b
}

// Add queues an item of so many bytes, and blocks while the cluster is behind. It returns the
// error of any earlier send.
func (b *Batcher[T]) Add(item T, size int) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.items) == 0 {
		b.timer = time.AfterFunc(linger, func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.flush()
		})
	}
	b.items = append(b.items, item)
	b.size += size
	if len(b.items) >= BatchItems || b.size >= BatchBytes {
		b.flush()
	}
	return context.Cause(b.ctx)
}

func (b *Batcher[T]) flush() {
	if len(b.items) == 0 {
		return
	}
	items := b.items
	b.timer.Stop()
	b.items = nil
	b.size = 0
	b.sending.Go(func() error { return b.send(b.ctx, items) })
}

// Close sends what is queued, and waits for every answer.
func (b *Batcher[T]) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.flush()
	return b.sending.Wait()
}
