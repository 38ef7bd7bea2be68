package rest

import "sync"

// ToleratedErrors is the usual size of a Budget.
const ToleratedErrors = 20

// A Budget tells a few failing items from a service that is down, so that a run does not retry
// each of a million items. It is safe for concurrent use.
type Budget struct {
	tolerated int

	mu   sync.Mutex
	seen map[string]bool
}

// NewBudget returns a budget that is exhausted by one error more than it tolerates.
func NewBudget(tolerated int) *Budget {
	return &Budget{tolerated: tolerated, seen: map[string]bool{}}
}

// Spend counts an error. Errors with the same text count once, because many items can share one
// cause, such as a parent that cannot be read.
func (b *Budget) Spend(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.seen[err.Error()] = true
}

// Exhausted reports whether the service should count as down.
func (b *Budget) Exhausted() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.seen) > b.tolerated
}

// Reset forgets the errors so far. Call it after each success to count only errors in a row.
func (b *Budget) Reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.seen)
}
