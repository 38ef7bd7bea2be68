package smb

import (
	"context"
	"errors"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

var wholeSource = connectors.Scope{Tree: true}

// Containers implements connectors.ContainerReader. Only the root is a container, because a file's
// own list can override what it inherits from a folder.
func (s *source) Containers(ctx context.Context, scopes []connectors.Scope) ([]connectors.Container, error) {
	if !slices.Contains(scopes, wholeSource) {
		return nil, ctx.Err()
	}
	s.forgetOutages()
	var v *survey
	err := s.listing.do(ctx, func(c *connection) (err error) {
		v, err = s.survey(ctx, c, func(string, string) {})
		return err
	})
	s.loginJustRefused.Store(errors.Is(err, errLogin))
	if isRefusal(err) {
		return []connectors.Container{{Scope: wholeSource}}, nil
	}
	if err != nil {
		return nil, s.withURL(err)
	}
	return []connectors.Container{v.container()}, nil
}

// container describes the root.
func (v *survey) container() connectors.Container {
	if len(v.top) == 0 {
		// The server withholds the share's list, and `readers` stands in for it. An empty policy would be closed.
		return connectors.Container{Scope: wholeSource, Policy: policy.Public()}
	}
	return connectors.Container{Scope: wholeSource, Policy: v.top}
}
