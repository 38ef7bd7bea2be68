package connectors

import (
	"context"

	"github.com/aclsync/aclsync/identity/policy"
)

// A Container is a folder, share or space that bounds who can open anything in it. When its policy
// narrows, aclsync stores one fence that hides all of its documents from those who now fail it, and
// rewrites the documents afterwards. Permissions that a child can override make no container.
type Container struct {
	// Scope is the tree of the container's documents. With a Name, it is what must be listed to see
	// all of them, and the zero Scope stands for the whole source.
	Scope Scope
	// Name is for a container that the ids do not show. Its documents have it in Document.Containers.
	Name string
	// Policy is passed by everyone who can open anything in the container. It is empty, and so
	// closed, for a container that was deleted or moved away, or whose permissions are refused.
	Policy policy.Policy
}

// A ContainerReader is a source that can describe containers without listing what is in them.
// aclsync asks it before a listing, so that closing a container does not wait for one.
type ContainerReader interface {
	// Containers describes those of the scopes that are containers now, or that may have been. One
	// scope may lie in another. The tree with the empty id is the source's root. It must be quick.
	// If the root is missing, it returns an error, since a lost mount is not a deletion.
	Containers(ctx context.Context, scopes []Scope) ([]Container, error)
}

// A ContainerSink is a Sink that takes containers too. Connectors call ReportContainer.
type ContainerSink interface {
	Container(Container)
}

// ReportContainer tells a sink of a container that a listing has reached. Call it before
// reporting the containers and documents inside.
func ReportContainer(sink Sink, c Container) {
	if taker, ok := sink.(ContainerSink); ok {
		taker.Container(c)
	}
}

// A ScopeError, given to Sink.Incomplete, says that only one scope could not be listed. Nothing in
// that scope is deleted, and the rest of the listing counts as complete.
type ScopeError struct {
	Scope Scope
	Err   error
}

// Error implements error.
func (e *ScopeError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e *ScopeError) Unwrap() error { return e.Err }

// Covers reports whether every id of another scope lies in this one.
func (s Scope) Covers(other Scope) bool { return s.Contains(other.ID) && (s.Tree || !other.Tree) }

// Overlaps reports whether some id lies in both scopes.
func (s Scope) Overlaps(other Scope) bool { return s.Contains(other.ID) || other.Contains(s.ID) }
