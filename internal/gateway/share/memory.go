package share

import (
	"context"
	"errors"
	"slices"
)

// A demand is the total memory that a claim asks to hold.
type demand struct {
	bytes int64
	// intake marks memory for a request's own body. It is given out sparingly, so that room remains
	// for the answers, without which no request could end.
	intake bool
}

// Hold makes the claim's memory the given total, and waits if there is no room. It is refused only
// if waiting cannot help.
func (c *Claim) Hold(ctx context.Context, bytes int64) error {
	return c.hold(ctx, demand{bytes: bytes})
}

// HoldBody is Hold for a request that has not begun its work.
func (c *Claim) HoldBody(ctx context.Context, bytes int64) error {
	return c.hold(ctx, demand{bytes: bytes, intake: true})
}

// TryHold is Hold without the waiting. To hold less always succeeds.
func (c *Claim) TryHold(bytes int64) bool {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	return c.try(demand{bytes: bytes})
}

func (c *Claim) hold(ctx context.Context, w demand) error {
	p := c.pool
	if w.bytes > max(Small, min(p.limits.BytesEach, p.limits.BytesAll)) {
		return ErrTooLarge
	}
	p.mu.Lock()
	if c.try(w) {
		p.mu.Unlock()
		return nil
	}
	c.demand = w
	p.forMemory = append(p.forMemory, c)
	return c.unlockAndWait(ctx)
}

func (c *Claim) try(w demand) bool {
	if w.bytes <= Small {
		w.bytes = 0
	}
	if w.bytes > c.bytes && c.lacks(w) != nil {
		return false
	}
	shrinks := w.bytes < c.bytes
	c.setBytes(w.bytes)
	if shrinks {
		c.pool.settle()
	}
	return true
}

func (c *Claim) setBytes(bytes int64) {
	c.holder.bytes += bytes - c.bytes
	c.pool.bytes += bytes - c.bytes
	c.bytes = bytes
}

// lacks returns the error for the limit that a demand would exceed, or nil if it fits.
func (c *Claim) lacks(w demand) error {
	forHolder := c.pool.limits.BytesEach
	forAll := c.pool.limits.BytesAll
	ofHolder := c.holder.bytes - c.bytes
	ofAll := c.pool.bytes - c.bytes
	if w.intake && ofHolder > 0 {
		forHolder /= 2
	}
	if w.intake && ofAll > 0 {
		forAll -= forAll / 4
	}
	switch {
	case ofHolder+w.bytes > forHolder:
		return ErrHolderMemory
	case ofAll+w.bytes > forAll:
		return ErrAllMemory
	}
	return nil
}

// settle gives memory to the waiting claims that now fit. If claims are waiting only for each other,
// it refuses the latest of them.
func (p *Pool) settle() {
	for _, c := range slices.Clone(p.forMemory) {
		if c.lacks(c.demand) == nil {
			c.grant()
		}
	}
	for len(p.forMemory) > 0 {
		stuck := p.stuck()
		if len(stuck) == 0 {
			return
		}
		fitsAtAll := func(c *Claim) bool { return c.lacks(demand{bytes: c.demand.bytes}) == nil }
		if i := slices.IndexFunc(stuck, fitsAtAll); i >= 0 {
			stuck[i].grant()
			continue
		}
		latest := stuck[len(stuck)-1]
		latest.wake(latest.lacks(demand{bytes: latest.demand.bytes}))
	}
}

func (c *Claim) grant() {
	c.setBytes(c.demand.bytes)
	c.wake(nil)
}

// stuck returns the claims that hold something, and wait for memory which nobody is about to give back.
func (p *Pool) stuck() []*Claim {
	freeing := map[*holder]bool{}
	for _, h := range p.holders {
		if h.bytes > 0 && h.willFreeMemory() {
			freeing[h] = true
		}
	}
	var stuck []*Claim
	for _, c := range p.forMemory {
		hasHope := len(freeing) > 0
		if errors.Is(c.lacks(c.demand), ErrHolderMemory) {
			hasHope = freeing[c.holder]
		}
		holdsSomething := c.bytes > 0 || c.turns > 0
		if holdsSomething && !hasHope {
			stuck = append(stuck, c)
		}
	}
	return stuck
}

// willFreeMemory reports whether a request that holds memory is at work, or in a queue that moves.
func (h *holder) willFreeMemory() bool {
	turnsMove := slices.ContainsFunc(h.claims, func(c *Claim) bool { return c.turns > 0 && !c.waits() })
	return slices.ContainsFunc(h.claims, func(c *Claim) bool {
		waitsForTurn := c.waits() && c.demand.bytes == 0
		makesProgress := !c.waits() || (waitsForTurn && turnsMove)
		return c.bytes > 0 && makesProgress
	})
}
