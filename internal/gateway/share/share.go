// Package share divides turns at the cluster, and memory, among the holders of keys.
//
// A request joins a Pool, and gets a Claim through which it asks for both. What is not free is
// waited for. One lock covers both, since only then can it be seen that requests wait for each other.
package share

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// Small is the memory that any request may hold without waiting. The limits on requests bound its sum.
const Small = 64 << 10

const (
	// quickTurn is the longest turn after which its holder may have TurnsAlone.
	quickTurn = 100 * time.Millisecond
	// company is how long a holder counts as active after a request.
	company = 10 * time.Second
)

// Limits are for each holder, and for all together.
type Limits struct {
	TurnsEach int
	// TurnsAlone, if it is more, is for a holder whose searches are quick while nobody else is about.
	TurnsAlone                int
	RequestsEach, RequestsAll int
	BytesEach, BytesAll       int64
}

// The refusals. Only ErrTooLarge would be the same on a second try.
var (
	ErrHolderRequests = errors.New("the holder has too many requests in progress")
	ErrAllRequests    = errors.New("too many requests are in progress")
	ErrHolderMemory   = errors.New("the holder's requests need more memory than its share")
	ErrAllMemory      = errors.New("the requests in progress need more memory than there is")
	ErrTooLarge       = errors.New("the request alone needs more memory than a holder's share")
)

// A Pool's methods may be called concurrently.
type Pool struct {
	limits Limits

	mu       sync.Mutex
	holders  map[string]*holder
	requests int
	bytes    int64
	// forMemory are the claims that wait for memory, the earliest first.
	forMemory []*Claim
	// latest is the holder of the latest request, and otherJoined the last time that any other came.
	latest                    string
	latestJoined, otherJoined time.Time
}

type holder struct {
	name   string
	claims []*Claim
	turns  int
	bytes  int64
	// forTurn are the claims that wait for a turn, the earliest first.
	forTurn []*Claim
	// quick says that its last turn to end was a whole request, and a short one.
	quick bool
}

// A Claim is what one request holds. Only one goroutine may use it at a time.
type Claim struct {
	pool   *Pool
	holder *holder
	turns  int
	// firstTurn is when its first turn began, and sliced says that it came back for another.
	firstTurn time.Time
	sliced    bool
	// bytes is zero while the request holds no more than Small.
	bytes int64

	// verdict is set while the claim waits.
	verdict chan error
	demand  demand
}

// New returns a pool in which everything is free.
func New(limits Limits) *Pool {
	return &Pool{limits: limits, holders: map[string]*holder{}}
}

// Join admits a request, which must Leave. It never waits.
func (p *Pool) Join(name string) (*Claim, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	h := p.holders[name]
	if h == nil {
		h = &holder{name: name}
	}
	if len(h.claims) >= p.limits.RequestsEach {
		return nil, ErrHolderRequests
	}
	if p.requests >= p.limits.RequestsAll {
		return nil, ErrAllRequests
	}
	c := &Claim{pool: p, holder: h}
	h.claims = append(h.claims, c)
	p.holders[name] = h
	p.requests++
	if name != p.latest {
		p.latest = name
		p.otherJoined = p.latestJoined
	}
	p.latestJoined = time.Now()
	return c, nil
}

// Leave gives back everything.
func (c *Claim) Leave() {
	p := c.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	c.endTurns()
	c.setBytes(0)
	c.holder.claims = without(c.holder.claims, c)
	if len(c.holder.claims) == 0 {
		delete(p.holders, c.holder.name)
	}
	p.requests--
	p.settle()
}

// Waiting returns how many requests wait for a turn or for memory.
func (p *Pool) Waiting() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	waiting := len(p.forMemory)
	for _, h := range p.holders {
		waiting += len(h.forTurn)
	}
	return waiting
}

// TakeTurn gives back the turns that the claim has, and waits behind the holder's other requests for one.
func (c *Claim) TakeTurn(ctx context.Context) error {
	c.pool.mu.Lock()
	c.sliced = !c.firstTurn.IsZero()
	c.endTurns()
	if c.holder.turns < c.pool.turnsFor(c.holder) {
		c.addTurn()
		c.pool.mu.Unlock()
		return nil
	}
	c.holder.forTurn = append(c.holder.forTurn, c)
	return c.unlockAndWait(ctx)
}

// TakeSpareTurn adds a turn that nobody is waiting for, if there is one.
func (c *Claim) TakeSpareTurn() bool {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	if c.holder.turns >= c.pool.limits.TurnsEach {
		return false
	}
	c.addTurn()
	return true
}

// EndTurns gives back the claim's turns, and keeps its memory.
func (c *Claim) EndTurns() {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	c.endTurns()
	c.pool.settle()
}

// turnsFor returns how many turns a holder may have at once. It gets more while its searches are quick
// and no other holder is active.
func (p *Pool) turnsFor(h *holder) int {
	alone := len(p.holders) == 1 && time.Since(p.otherJoined) > company
	if alone && h.quick {
		return max(p.limits.TurnsEach, p.limits.TurnsAlone)
	}
	return p.limits.TurnsEach
}

func (c *Claim) addTurn() {
	if c.firstTurn.IsZero() {
		c.firstTurn = time.Now()
	}
	c.turns++
	c.holder.turns++
}

// endTurns passes the claim's turns straight to waiting requests, so a turn is free only while nobody
// waits for one.
func (c *Claim) endTurns() {
	h := c.holder
	if c.turns > 0 {
		h.quick = !c.sliced && time.Since(c.firstTurn) <= quickTurn
	}
	h.turns -= c.turns
	c.turns = 0
	for len(h.forTurn) > 0 && h.turns < c.pool.turnsFor(h) {
		next := h.forTurn[0]
		next.addTurn()
		next.wake(nil)
	}
}

// unlockAndWait releases the pool's lock, and waits until the claim, which has just been put in a
// queue, is woken or the context ends.
func (c *Claim) unlockAndWait(ctx context.Context) error {
	p := c.pool
	verdict := make(chan error, 1)
	c.verdict = verdict
	p.settle()
	p.mu.Unlock()
	select {
	case err := <-verdict:
		return err
	case <-ctx.Done():
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.waits() {
		c.wake(context.Cause(ctx))
		p.settle()
	}
	return context.Cause(ctx)
}

func (c *Claim) waits() bool { return c.verdict != nil }

// wake takes the claim out of its queue.
func (c *Claim) wake(verdict error) {
	c.holder.forTurn = without(c.holder.forTurn, c)
	c.pool.forMemory = without(c.pool.forMemory, c)
	c.verdict <- verdict
	c.verdict = nil
	c.demand = demand{}
}

func without(claims []*Claim, c *Claim) []*Claim {
	return slices.DeleteFunc(claims, func(other *Claim) bool { return other == c })
}
