package fakesource

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/aclsync/aclsync/connectors"
)

var errFault = errors.New("the source has a passing fault")

// A connector is one process's view of the source.
type connector struct {
	source  *Source
	witness Witness
}

// Config returns a source's block of the configuration, whose connector reports to the witness.
func (s *Source) Config(witness Witness) connectors.SourceConfig {
	return &connector{source: s, witness: witness}
}

func (c *connector) NewSource(connectors.Env) (connectors.Source, error) {
	if c.source.options.Feed {
		return feed{c}, nil
	}
	return c, nil
}

func (c *connector) Check(context.Context) error { return nil }

func (c *connector) ScopeOf(id string) (connectors.Scope, error) {
	return connectors.Scope{ID: id, Tree: true}, nil
}

func (c *connector) document(state *State, id string) connectors.Document {
	options := c.source.options
	return connectors.Document{
		ID:      id,
		Version: strconv.Itoa(state.Nodes[id].Stamp),
		Policy:  state.policyOf(id),
		Title:   id,
		Cheap:   options.Cheap,
		RefSize: options.RefSize,
	}
}

// Open takes the file as it is at first, and may then be slow to hand it over.
func (c *connector) Open(ctx context.Context, listed connectors.Document) (connectors.Content, error) {
	state, _ := c.source.Now()
	err := c.source.dawdle(ctx, Reading, listed.ID)
	node := state.Nodes[listed.ID]
	switch {
	case err != nil:
		return connectors.Content{}, err
	case node.IsFolder():
		return connectors.Content{}, connectors.ErrGone
	case state.IsRefused(listed.ID):
		return connectors.Content{}, connectors.ErrRefused
	}
	return connectors.Content{Document: c.document(state, listed.ID), Data: io.NopCloser(strings.NewReader(node.Text))}, nil
}

// Containers takes whatever is not a file now for a folder that may have been.
func (c *connector) Containers(ctx context.Context, scopes []connectors.Scope) ([]connectors.Container, error) {
	if !c.source.options.Containers {
		return nil, nil
	}
	state, version := c.source.Now()
	err := c.source.dawdle(ctx, "", "")
	if err != nil {
		return nil, err
	}
	var found []connectors.Container
	for _, scope := range scopes {
		if scope.Tree && state.Nodes[scope.ID].IsFolder() {
			found = append(found, connectors.Container{Scope: scope, Policy: state.policyOf(scope.ID)})
			c.witness(Report{Subject: OfGate, IDs: []string{scope.ID}, Version: version})
		}
	}
	return found, nil
}

func (c *connector) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	s := c.source
	s.mu.Lock()
	s.watches[c] = changed
	s.mu.Unlock()
	changed(connectors.Hint{Documents: true, People: true})
	<-ctx.Done()
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.watches, c)
	return context.Cause(ctx)
}

// A feed has versions for cursors.
type feed struct{ *connector }

func (f feed) Cursor(context.Context) (string, error) {
	_, version := f.source.Now()
	return strconv.Itoa(version), nil
}

func (f feed) Changes(_ context.Context, cursor string) (scopes []connectors.Scope, next string, err error) {
	version, err := strconv.Atoi(cursor)
	if err != nil {
		return nil, "", connectors.ErrCursorExpired
	}
	s := f.source
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, hint := range s.hints[version+1:] {
		scopes = append(scopes, hint.Scopes...)
		if hint.Documents {
			scopes = append(scopes, connectors.Scope{Tree: true})
		}
	}
	return scopes, strconv.Itoa(len(s.hints) - 1), nil
}
