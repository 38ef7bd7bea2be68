//go:build !linux

package files

import (
	"context"
	"errors"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// Check implements connectors.Source.
func (*source) Check(context.Context) error { return errNotLinux }

// List implements connectors.Source.
func (*source) List(context.Context, connectors.Sink) error { return errNotLinux }

// Fetch implements connectors.Fetcher.
func (*source) Fetch(context.Context, []connectors.Scope, connectors.Sink) error { return errNotLinux }

// Containers implements connectors.ContainerReader.
func (*source) Containers(context.Context, []connectors.Scope) ([]connectors.Container, error) {
	return nil, errNotLinux
}

// Open implements connectors.Source.
func (*source) Open(context.Context, connectors.Document) (connectors.Content, error) {
	return connectors.Content{}, errNotLinux
}

// Watch implements connectors.Watcher.
func (*source) Watch(context.Context, func(connectors.Hint)) error { return errNotLinux }

// Readable implements connectors.AccessChecker.
func (*source) Readable(context.Context, identity.User, []identity.Principal, []string) ([]bool, error) {
	return nil, errors.Join(errNotLinux, errors.ErrUnsupported)
}
