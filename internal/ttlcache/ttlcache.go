// Package ttlcache shares reads of the cluster among requests. Results are kept so briefly that a
// writer can wait until every cached copy has expired.
package ttlcache

import (
	"context"
	"sync"
	"time"
)

// A Cache's methods may be called concurrently. Its values are shared, and must not be changed.
type Cache[V any] struct {
	ttl  time.Duration
	read func(ctx context.Context, name string) (V, error)

	mu    sync.Mutex
	names map[string]readings[V]
}

type readings[V any] struct{ latest, previous *reading[V] }

// A reading is one call of read. Its age counts from before that call, so a slow answer is not
// taken for a new one.
type reading[V any] struct {
	began time.Time
	done  chan struct{}
	value V
	err   error
}

// New returns a cache of what read returns. A failure is shared only with those who wait for it.
func New[V any](ttl time.Duration, read func(ctx context.Context, name string) (V, error)) *Cache[V] {
	return &Cache[V]{ttl: ttl, read: read, names: map[string]readings[V]{}}
}

// Get returns the result of a reading that began less than the TTL ago.
func (c *Cache[V]) Get(ctx context.Context, name string) (V, error) {
	return c.GetSince(ctx, name, time.Time{})
}

// GetSince is Get from a reading that also began no earlier than the given time.
func (c *Cache[V]) GetSince(ctx context.Context, name string, since time.Time) (value V, err error) {
	r := c.reading(name, since)
	select {
	case <-r.done:
		return r.value, r.err
	case <-ctx.Done():
		return value, context.Cause(ctx)
	}
}

// Prefetch begins the reading that a Get would, and does not wait for it.
func (c *Cache[V]) Prefetch(name string) { c.reading(name, time.Time{}) }

// Clear makes later calls read afresh.
func (c *Cache[V]) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.names)
}

func (c *Cache[V]) reading(name string, since time.Time) *reading[V] {
	c.mu.Lock()
	defer c.mu.Unlock()
	serves := func(r *reading[V], age time.Duration) bool {
		if r == nil {
			return false
		}
		recent := time.Since(r.began) < age && !r.began.Before(since)
		failed := r.finished() && r.err != nil
		return recent && !failed
	}
	known := c.names[name]
	// The next reading begins early, so that steady traffic does not wait for it.
	if !serves(known.latest, c.ttl*3/4) {
		known = readings[V]{latest: c.begin(name), previous: known.latest}
		c.names[name] = known
	}
	previousServes := known.previous != nil && known.previous.finished() && serves(known.previous, c.ttl)
	if previousServes && !known.latest.finished() {
		return known.previous
	}
	return known.latest
}

func (c *Cache[V]) begin(name string) *reading[V] {
	r := &reading[V]{began: time.Now(), done: make(chan struct{})}
	go func() {
		defer close(r.done)
		// Others wait for it too, so it does not end with one request. cluster.timeout bounds it.
		r.value, r.err = c.read(context.Background(), name)
	}()
	time.AfterFunc(c.ttl, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.names[name].latest == r {
			delete(c.names, name)
		}
	})
	return r
}

func (r *reading[V]) finished() bool {
	select {
	case <-r.done:
		return true
	default:
		return false
	}
}
