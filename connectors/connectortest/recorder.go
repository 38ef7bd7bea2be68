// Package connectortest is the conformance suite that every connector runs.
//
// A connector's test supplies a harness, which changes the system behind the connector, and
// calls Source, Directory or both.
package connectortest

import (
	"maps"
	"slices"
	"sync"

	"github.com/aclsync/aclsync/connectors"
)

// A Recorder is a Sink that keeps what it is told. Read it after the listing has returned.
type Recorder struct {
	// OnDocument, if set, is called for each document, and its error is the sink's.
	OnDocument func(connectors.Document) error

	// Documents are by id. Repeated has the ids that were reported more than once.
	Documents map[string]connectors.Document
	Repeated  []string
	Refusals  map[connectors.Scope]error
	Faults    []error
	// Containers are in the order in which they were reported.
	Containers []connectors.Container
	// Warnings are each a place, a colon and a message.
	Warnings []string

	mu sync.Mutex
	// order has the ids as they came, and documentsBefore how many of them came before each container.
	order           []string
	documentsBefore []int
}

// Document implements connectors.Sink.
func (r *Recorder) Document(d connectors.Document) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.Documents == nil {
		r.Documents = map[string]connectors.Document{}
	}
	if _, ok := r.Documents[d.ID]; ok {
		r.Repeated = append(r.Repeated, d.ID)
	}
	r.Documents[d.ID] = d
	r.order = append(r.order, d.ID)
	if r.OnDocument == nil {
		return nil
	}
	return r.OnDocument(d)
}

// Container implements connectors.ContainerSink.
func (r *Recorder) Container(c connectors.Container) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Containers = append(r.Containers, c)
	r.documentsBefore = append(r.documentsBefore, len(r.order))
}

// Refused implements connectors.Sink.
func (r *Recorder) Refused(scope connectors.Scope, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.Refusals == nil {
		r.Refusals = map[connectors.Scope]error{}
	}
	r.Refusals[scope] = err
}

// Incomplete implements connectors.Sink.
func (r *Recorder) Incomplete(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Faults = append(r.Faults, err)
}

// Warn implements connectors.Sink.
func (r *Recorder) Warn(place, message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Warnings = append(r.Warnings, place+": "+message)
}

// IDs returns the ids of the documents, in order.
func (r *Recorder) IDs() []string { return slices.Sorted(maps.Keys(r.Documents)) }

// accountsFor reports whether the listing keeps the sync from deleting a document.
func (r *Recorder) accountsFor(id string) bool {
	for scope := range r.Refusals {
		if scope.Contains(id) {
			return true
		}
	}
	for _, fault := range r.Faults {
		// As in the sync, only the error itself can have a scope.
		scoped, hasScope := fault.(*connectors.ScopeError) //nolint:errorlint
		if !hasScope || scoped.Scope.ID == "" || scoped.Scope.Contains(id) {
			return true
		}
	}
	_, listed := r.Documents[id]
	return listed
}
