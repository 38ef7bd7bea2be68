// Package lease lets one of several instances of aclsync at a time do a piece of work.
package lease

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/store"
)

// ErrLost is the cause with which a lease's context ends when another instance has taken it.
var ErrLost = errors.New("the lease was lost to another copy")

const (
	// poll is how often an instance that waits looks again.
	poll = 100 * time.Millisecond
	// giveUpAfter is how long a holder waits for a cluster that does not let it renew.
	giveUpAfter = 90 * time.Second
)

// Record is a lease's document. It is free when Token is empty.
type Record struct {
	// Holder names the process, for people.
	Holder string `json:"holder,omitempty"`
	// Token is new for each taking.
	Token   string    `json:"token,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	// TTLMillis is how long the holder may be silent, since instances need not be configured alike.
	TTLMillis int64 `json:"ttl_ms,omitempty"`
}

// ID returns the id of a lease's Record in store.StateIndex.
func ID(name string) string { return "lease:" + name }

// A Wish asks the holder of a lease to give it up as soon as no whole run is in progress.
type Wish struct {
	// For is the Token of the holding that is meant, so that a wish never outlives it.
	For string `json:"for"`
}

// WishID returns the id of a lease's Wish in store.StateIndex.
func WishID(name string) string { return string(store.TopicWish) + ":" + name }

// WantedBy reports whether a wish is for this holding.
func (l *Lease) WantedBy(wish Wish) bool { return wish.For == l.claim.token }

// A Claim is one instance's wish for a lease. It remembers how long the holder has been silent.
type Claim struct {
	store *store.Store
	name  string
	ttl   time.Duration
	token string

	seen   cluster.Version
	seenAt time.Time
	// Holder is who had the lease when Try last failed to get it.
	Holder string
	// holderToken is that holder's.
	holderToken string
}

// NewClaim does no I/O. A claim is good for one taking.
func NewClaim(s *store.Store, name string, ttl time.Duration) *Claim {
	return &Claim{store: s, name: name, ttl: ttl, token: rand.Text()}
}

// Try takes the lease if it is free, and returns nil if it is not.
func (c *Claim) Try(ctx context.Context) (*Lease, error) {
	for {
		var current Record
		version, err := c.store.Cluster.Get(ctx, c.store.Names.State(), ID(c.name), &current)
		if err != nil {
			return nil, fmt.Errorf("read the lease %s: %w", c.name, err)
		}
		if version != c.seen || c.seenAt.IsZero() {
			c.seen = version
			c.seenAt = time.Now()
		}
		// Silence is timed by our own clock. The holder's is trusted only with a wide margin.
		ttl := cmp.Or(time.Duration(current.TTLMillis)*time.Millisecond, c.ttl)
		abandoned := time.Since(c.seenAt) > ttl || time.Since(current.Expires) > ttl
		heldByAnother := current.Token != "" && current.Token != c.token
		if heldByAnother && !abandoned {
			c.Holder = current.Holder
			c.holderToken = current.Token
			return nil, nil
		}
		l := &Lease{claim: c, version: version, renewed: make(chan struct{}), done: make(chan struct{})}
		err = l.write(ctx)
		if cluster.IsConflict(err) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("take the lease %s: %w", c.name, err)
		}
		l.ctx, l.cancel = context.WithCancelCause(ctx)
		go l.keep()
		return l, nil
	}
}

// Wait takes the lease when it comes free. Unless waiting is nil, it asks each holder to give the
// lease up, and calls waiting once if it has to wait.
func (c *Claim) Wait(ctx context.Context, waiting func(holder string)) (*Lease, error) {
	asked := ""
	for first := true; ; first = false {
		if l, err := c.Try(ctx); l != nil || err != nil {
			return l, err
		}
		if first && waiting != nil {
			waiting(c.Holder)
		}
		// If the wish cannot be stored, the holder cannot renew the lease either.
		if waiting != nil && asked != c.holderToken && c.store.Set(ctx, WishID(c.name), Wish{For: c.holderToken}) == nil {
			asked = c.holderToken
		}
		if !pause.For(ctx, poll) {
			return nil, context.Cause(ctx)
		}
	}
}

// A Lease is held, and renewed, until Release.
type Lease struct {
	claim   *Claim
	ctx     context.Context
	cancel  context.CancelCauseFunc
	done    chan struct{}
	version cluster.Version

	mu         sync.Mutex
	validUntil time.Time
	renewed    chan struct{} // closed and replaced at each renewal
}

// Context ends when the lease is lost. Requests to the cluster that are made with it pause
// whenever the lease has not been renewed in time, so that an instance which was cut off or suspended
// learns whether it still has the lease before it writes again. They fail once it is lost or
// released, even under context.WithoutCancel.
func (l *Lease) Context() context.Context { return cluster.Guarded(l.ctx, l.confirm) }

func (l *Lease) confirm(ctx context.Context) error {
	for ctx.Err() == nil {
		l.mu.Lock()
		until := l.validUntil
		renewed := l.renewed
		l.mu.Unlock()
		// The monotonic clock stands still while a machine sleeps, so the wall clock must agree.
		if now := time.Now(); now.Before(until) && now.Round(0).Before(until) {
			return nil
		}
		select {
		case <-renewed:
		case <-l.ctx.Done():
			return context.Cause(l.ctx)
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// end stops every request under the lease.
func (l *Lease) end(cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.validUntil = time.Time{}
	l.cancel(cause)
}

var process = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("process %d on %s", os.Getpid(), host)
})

func (l *Lease) write(ctx context.Context) error {
	c := l.claim
	start := time.Now()
	record := Record{Holder: process(), Token: c.token, Expires: start.Add(c.ttl).UTC(), TTLMillis: c.ttl.Milliseconds()}
	version, err := c.store.Cluster.Put(ctx, c.store.Names.State(), ID(c.name), record, l.version)
	if err != nil {
		return err
	}
	l.version = version
	l.mu.Lock()
	defer l.mu.Unlock()
	l.validUntil = start.Add(c.ttl * 4 / 5)
	close(l.renewed)
	l.renewed = make(chan struct{})
	return nil
}

// resync finds out, after a conflict, whether the other write was our own whose answer was lost.
func (l *Lease) resync(ctx context.Context) error {
	var current Record
	version, err := l.claim.store.Cluster.Get(ctx, l.claim.store.Names.State(), ID(l.claim.name), &current)
	if err != nil {
		return err
	}
	if current.Token != l.claim.token {
		return ErrLost
	}
	l.version = version
	return nil
}

func (l *Lease) renew() error {
	ctx, cancel := context.WithTimeout(l.ctx, giveUpAfter)
	defer cancel()
	for {
		err := l.write(ctx)
		if err == nil {
			return nil
		}
		if cluster.IsConflict(err) {
			err = l.resync(ctx)
			if errors.Is(err, ErrLost) {
				return err
			}
		}
		if !pause.For(ctx, poll) {
			return fmt.Errorf("renew the lease %s: %w", l.claim.name, cmp.Or(err, ctx.Err()))
		}
	}
}

func (l *Lease) keep() {
	defer close(l.done)
	tick := time.NewTicker(l.claim.ttl / 4)
	defer tick.Stop()
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-tick.C:
			if err := l.renew(); errors.Is(err, ErrLost) {
				l.end(err)
			} else if err != nil {
				l.cancel(err)
			}
		}
	}
}

// Release frees the lease. If the cluster cannot be told, the lease runs out by itself.
func (l *Lease) Release() {
	l.cancel(nil)
	<-l.done
	l.end(nil)
	// Not the lease's own context, which may be guarded by another lease that has been lost.
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	for {
		_, err := l.claim.store.Cluster.Put(ctx, l.claim.store.Names.State(), ID(l.claim.name), Record{}, l.version)
		if !cluster.IsConflict(err) || l.resync(ctx) != nil {
			return
		}
	}
}
