package smb

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// A source keeps nothing between calls but connections.
type source struct {
	at     location
	filter filter
	// localGroups is nil without the local_groups setting.
	localGroups       map[identity.Principal][]identity.Principal
	checkTraverse     bool
	hasReaders        bool
	followMountPoints bool
	// askShare is shareDescriptor, but for tests.
	askShare func(caller, location) ([]byte, error)
	// A listing waits for its documents to be read, so the two must not wait for each other's connections.
	listing, reading *pool
	// loginJustRefused keeps the listing that follows Containers from trying the password again.
	// Twice the logins would lock the account twice as soon.
	loginJustRefused atomic.Bool
}

var (
	_ connectors.Source          = (*source)(nil)
	_ connectors.Fetcher         = (*source)(nil)
	_ connectors.Vocabulary      = (*source)(nil)
	_ connectors.ContainerReader = (*source)(nil)
	_ io.Closer                  = (*source)(nil)
)

// Kinds implements connectors.Vocabulary.
func (*source) Kinds() []identity.Kind { return []identity.Kind{identity.KindSID} }

// Check implements connectors.Source.
func (s *source) Check(ctx context.Context) error {
	s.forgetOutages()
	return s.withURL(s.listing.do(ctx, func(c *connection) error {
		if _, err := s.survey(ctx, c, func(string, string) {}); err != nil {
			return err
		}
		root, err := c.open(ctx, s.at.folder)
		if err == nil {
			c.release(ctx, root)
		}
		return asRefusal(err)
	}))
}

// List implements connectors.Source.
func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// ScopeOf implements connectors.Fetcher. Only the server knows whether an id is a file or a
// folder, and a tree covers both.
func (*source) ScopeOf(id string) (connectors.Scope, error) {
	id = strings.TrimSuffix(id, "/")
	if !validPath(id) {
		return connectors.Scope{}, fmt.Errorf("%q is not a path below the source's root with forward slashes, such as HR/Leave.docx", id)
	}
	return connectors.Scope{ID: id, Tree: true}, nil
}

// Close implements io.Closer.
func (s *source) Close() error {
	s.listing.close()
	s.reading.close()
	return nil
}

// forgetOutages lets each run try the server for itself.
func (s *source) forgetOutages() {
	s.listing.setOutage(nil)
	s.reading.setOutage(nil)
}

func (s *source) withURL(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", s.at.url, err)
}
