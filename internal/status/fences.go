package status

import (
	"fmt"
	"time"

	"github.com/aclsync/aclsync/internal/store"
)

// A Fence is a store.Fence as it is shown.
type Fence struct {
	// Covers names the fenced documents in words.
	Covers    string      `json:"covers"`
	Scope     store.Scope `json:"scope"`
	Container string      `json:"container,omitempty"`
	// Closed says that nobody passes.
	Closed bool      `json:"closed"`
	Since  time.Time `json:"since"`
	// Cause is set if the fence stands because of an error. Otherwise it is work in progress.
	Cause string `json:"cause,omitempty"`
}

// DescribeFences never returns nil.
func DescribeFences(fences []store.Fence) []Fence {
	described := make([]Fence, len(fences))
	for i, f := range fences {
		described[i] = Fence{Covers: covers(f), Scope: f.Scope, Container: f.Container, Closed: len(f.Policy) == 0, Since: f.Since, Cause: f.Cause}
	}
	return described
}

func covers(f store.Fence) string {
	if f.Container != "" {
		return fmt.Sprintf("the container %q", f.Container)
	}
	return DescribeScope(f.Scope)
}

// DescribeScope names a scope in words.
func DescribeScope(scope store.Scope) string {
	switch {
	case scope == store.WholeSource:
		return "the whole source"
	case scope.Tree:
		return fmt.Sprintf("everything in %q", scope.ID)
	}
	return fmt.Sprintf("the document %q", scope.ID)
}
