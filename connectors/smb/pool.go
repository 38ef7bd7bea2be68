package smb

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/aclsync/aclsync/internal/pause"
)

const (
	// maxAge bounds a connection's use, since the server fixes the account's groups and its rights
	// on the share when it connects.
	maxAge = 2 * time.Minute
	// attempts is how often work is tried on a connection that is lost, with a pause that grows by retryPause.
	attempts   = 4
	retryPause = 250 * time.Millisecond
	// outageMemory is how long a failure to connect stands for further tries. Else every queued file
	// would wait for a server that is down, or add a failed login towards the account's lockout.
	outageMemory = time.Minute
)

// A pool lends connections, each to one caller at a time.
type pool struct {
	login login
	slots chan struct{}

	mu sync.Mutex
	// idle maps each connection to the timer that retires it.
	idle   map[*connection]*time.Timer
	closed bool
	// outage is the last failure to connect, from outageAt.
	outage   error
	outageAt time.Time
}

func newPool(l login, size int) *pool {
	return &pool{login: l, slots: make(chan struct{}, size), idle: map[*connection]*time.Timer{}}
}

// do runs work, and runs it again on a new connection if its own is lost.
func (p *pool) do(ctx context.Context, work func(*connection) error) error {
	c, err := p.keep(ctx, work)
	if err == nil {
		p.put(c)
	}
	return err
}

// keep is do, but after success the caller has the connection, and must put it back.
func (p *pool) keep(ctx context.Context, work func(*connection) error) (*connection, error) {
	if err := p.recentOutage(); err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		c, err := p.get(ctx)
		if err == nil {
			err = work(c)
			if err == nil {
				return c, nil
			}
			p.put(c)
		}
		if !errors.Is(err, errLost) || attempt == attempts {
			if c == nil && ctx.Err() == nil {
				p.setOutage(err)
			}
			return nil, err
		}
		p.dropIdle() // They have probably gone the same way.
		if !pause.For(ctx, time.Duration(attempt-1)*retryPause) {
			return nil, context.Cause(ctx)
		}
	}
}

func (p *pool) recentOutage() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.outageAt) > outageMemory {
		return nil
	}
	return p.outage
}

func (p *pool) setOutage(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.outage = err
	p.outageAt = time.Now()
}

func (p *pool) get(ctx context.Context) (*connection, error) {
	select {
	case p.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if c := p.takeIdle(); c != nil {
		return c, nil
	}
	c, err := p.login.connect(ctx)
	if err != nil {
		<-p.slots
	}
	return c, err
}

func (p *pool) takeIdle() *connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	for c, retirement := range p.idle {
		delete(p.idle, c)
		if retirement.Stop() {
			return c
		}
	}
	return nil
}

func (p *pool) put(c *connection) {
	p.mu.Lock()
	defer p.mu.Unlock()
	left := maxAge - time.Since(c.made)
	if p.closed || left <= 0 || c.life.Err() != nil {
		c.close()
	} else {
		p.idle[c] = time.AfterFunc(left, c.close)
	}
	<-p.slots
}

func (p *pool) dropIdle() {
	for c := p.takeIdle(); c != nil; c = p.takeIdle() {
		c.close()
	}
}

func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.dropIdle()
}
