package fakecluster

import (
	"net/http"
	"slices"
	"strings"
)

// A Refusal is a way in which an index takes no writes.
type Refusal int

// The refusals.
const (
	// Blocked is an operator's `index.blocks.write`.
	Blocked Refusal = iota + 1
	// DiskFull is the block that the engine sets by itself. It stops changes of mappings too.
	DiskFull
	// Busy is a full queue, which answers 429.
	Busy
	// Hung has no answer until it is mended. The write then fails, without having been made.
	Hung
)

// String implements fmt.Stringer.
func (r Refusal) String() string {
	return [...]string{Blocked: "blocked", DiskFull: "disk full", Busy: "busy", Hung: "hung"}[r]
}

func (r Refusal) failure() failure {
	switch r {
	case Blocked:
		return failure{status: http.StatusForbidden, kind: "cluster_block_exception"}
	case DiskFull:
		return failure{status: http.StatusTooManyRequests, kind: "cluster_block_exception"}
	}
	return failure{status: http.StatusTooManyRequests, kind: "rejected_execution_exception"}
}

type refusal struct {
	prefix string
	how    Refusal
	mended chan struct{}
}

// Refuse has the indexes whose names start with the prefix refuse writes, until mend is called.
func (c *Cluster) Refuse(prefix string, how Refusal) (mend func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := &refusal{prefix: prefix, how: how, mended: make(chan struct{})}
	c.refusals = append(c.refusals, r)
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(r.mended)
		c.refusals = slices.DeleteFunc(c.refusals, func(other *refusal) bool { return other == r })
	}
}

// hangOf returns nil unless writes to an index hang. The channel is closed when that ends.
func (c *Cluster) hangOf(index string) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.refusals {
		if strings.HasPrefix(index, r.prefix) && r.how == Hung {
			return r.mended
		}
	}
	return nil
}

// refusalOf returns zero for an index that takes writes.
func (c *Cluster) refusalOf(index string) Refusal {
	for _, r := range c.refusals {
		if strings.HasPrefix(index, r.prefix) && r.how != Hung {
			return r.how
		}
	}
	return 0
}
