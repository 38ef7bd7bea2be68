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
)

// String implements fmt.Stringer.
func (r Refusal) String() string {
	return [...]string{Blocked: "blocked", DiskFull: "disk full", Busy: "busy"}[r]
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
}

// Refuse has the indexes whose names start with the prefix refuse writes, until mend is called.
func (c *Cluster) Refuse(prefix string, how Refusal) (mend func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := &refusal{prefix: prefix, how: how}
	c.refusals = append(c.refusals, r)
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.refusals = slices.DeleteFunc(c.refusals, func(other *refusal) bool { return other == r })
	}
}

// refusalOf returns zero for an index that takes writes.
func (c *Cluster) refusalOf(index string) Refusal {
	for _, r := range c.refusals {
		if strings.HasPrefix(index, r.prefix) {
			return r.how
		}
	}
	return 0
}
