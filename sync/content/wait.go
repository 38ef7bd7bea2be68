package content

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// A counter counts work that someone may wait for. The session's lock guards it.
type counter struct {
	n int
	// zero is closed when n next reaches zero. It is nil while nobody waits.
	zero chan struct{}
}

func (c *counter) add() { c.n++ }

func (c *counter) done() {
	c.n--
	if c.n == 0 && c.zero != nil {
		close(c.zero)
		c.zero = nil
	}
}

// await returns when a counter is zero.
func (s *Session) await(ctx context.Context, c *counter) error {
	s.mu.Lock()
	if c.n == 0 {
		s.mu.Unlock()
		return context.Cause(ctx)
	}
	if c.zero == nil {
		c.zero = make(chan struct{})
	}
	zero := c.zero
	s.mu.Unlock()
	select {
	case <-zero:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// A chore is background work that is asked for more often than it needs to be done.
type chore struct {
	mu      sync.Mutex
	running bool
	again   bool
}

// ask calls do in the background, at once or else after the call in progress and a rest.
func (c *chore) ask(rest time.Duration, do func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running {
		c.again = true
		return
	}
	c.running = true
	go func() {
		do()
		for c.askedAgain() {
			time.Sleep(rest)
			do()
		}
	}()
}

func (c *chore) askedAgain() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running = c.again
	c.again = false
	return c.running
}

// untilCancelled calls a connector, and returns when the context ends even if the connector hangs.
func untilCancelled[T any](ctx context.Context, call func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	returned := make(chan result, 1)
	go func() {
		value, err := call()
		returned <- result{value, err}
	}()
	select {
	case r := <-returned:
		return r.value, r.err
	case <-ctx.Done():
	}
	// A connector that heeds the context needs a moment to stop its programs and close its files.
	select {
	case <-returned:
	case <-time.After(time.Second):
	}
	var none T
	return none, context.Cause(ctx)
}

// A once makes one request for all who need it. Unlike with sync.Once, they can stop waiting.
type once struct {
	turn *semaphore.Weighted
	done bool
	err  error
}

func newOnce() *once { return &once{turn: semaphore.NewWeighted(1)} }

func (o *once) do(ctx context.Context, request func() error) error {
	if o.turn.Acquire(ctx, 1) != nil {
		return context.Cause(ctx)
	}
	defer o.turn.Release(1)
	if !o.done {
		o.err = request()
		o.done = true
	}
	return o.err
}
