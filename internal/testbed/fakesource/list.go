package fakesource

import (
	"context"

	"github.com/aclsync/aclsync/connectors"
)

func (c *connector) List(ctx context.Context, sink connectors.Sink) error {
	return c.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// A listing is one call of Fetch.
type listing struct {
	*connector
	sink connectors.Sink
	// version is the source's as the call began.
	version int
	// accounted has the documents that were reported, and the scopes that could not be.
	accounted []connectors.Scope
}

// Fetch goes through the names that were there as it began. Unless the source buffers, it describes
// each as it is when its turn comes.
func (c *connector) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	first, version := c.source.Now()
	l := &listing{connector: c, sink: sink, version: version}
	for _, id := range first.IDs() {
		if !inAny(scopes, id) || inAny(l.accounted, id) {
			continue
		}
		state := first
		if !c.source.options.Buffers {
			state, _ = c.source.Now()
		}
		err := c.source.dawdle(ctx, Listing, id)
		if err == nil {
			err = l.report(state, id)
		}
		if err != nil {
			return err
		}
	}
	err := c.source.dawdle(ctx, Listing, "")
	if err != nil {
		return err
	}
	isAbsent := func(id string) bool { return inAny(scopes, id) && !inAny(l.accounted, id) }
	l.tell(OfDocuments, c.source.everFiles(isAbsent)...)
	return nil
}

func (l *listing) tell(subject Subject, ids ...string) {
	l.witness(Report{Subject: subject, IDs: ids, Version: l.version})
}

func (l *listing) report(state *State, id string) error {
	node, exists := state.Nodes[id]
	if !exists {
		return nil
	}
	scope := connectors.Scope{ID: id, Tree: node.IsFolder()}
	if state.IsRefused(id) {
		l.accounted = append(l.accounted, scope)
		l.tell(OfDocuments, l.source.everFiles(scope.Contains)...)
		l.sink.Refused(scope, errFault)
		return nil
	}
	if node.IsFolder() && l.source.options.Containers {
		l.tell(OfGate, id)
		connectors.ReportContainer(l.sink, connectors.Container{Scope: scope, Policy: state.policyOf(id)})
	}
	if state.isUnreadable(id) {
		l.accounted = append(l.accounted, scope)
		l.sink.Incomplete(&connectors.ScopeError{Scope: scope, Err: errFault})
		return nil
	}
	if node.IsFolder() {
		return nil
	}
	l.accounted = append(l.accounted, scope)
	l.tell(OfDocuments, id)
	return l.sink.Document(l.document(state, id))
}
