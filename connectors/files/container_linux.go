package files

import (
	"context"
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// Containers implements connectors.ContainerReader. A folder's policy is the search bits of the
// folder and of those above it. A tree in which a listing would find no folder is closed, and one
// that cannot be read for now is left out.
func (s *source) Containers(ctx context.Context, scopes []connectors.Scope) ([]connectors.Container, error) {
	trees := slices.DeleteFunc(slices.Clone(scopes), func(scope connectors.Scope) bool { return !scope.Tree })
	if len(trees) == 0 {
		return nil, ctx.Err()
	}
	root, err := s.openListableRoot()
	if errors.Is(err, connectors.ErrRefused) {
		return closedContainers(trees), nil
	}
	if err != nil {
		return nil, err
	}
	defer root.close()
	buffer := make([]byte, 32<<10)
	if root.isEmpty(buffer) {
		return nil, s.errEmptyRoot()
	}

	var containers []connectors.Container
	for _, scope := range trees {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		below := ""
		if scope.ID != "" {
			below, err = pathOf(scope.ID)
			if err != nil {
				return nil, err
			}
		}
		gates, err := s.gatesAt(root, len(root.path)+1, below, buffer)
		closed := vanished(err) || errors.Is(err, connectors.ErrRefused)
		if err == nil || closed {
			containers = append(containers, connectors.Container{Scope: scope, Policy: gates})
		}
	}
	return containers, nil
}

func closedContainers(scopes []connectors.Scope) []connectors.Container {
	containers := make([]connectors.Container, len(scopes))
	for i, scope := range scopes {
		containers[i].Scope = scope
	}
	return containers
}

// gatesAt goes down from parent as a listing would, and returns the gates of the folder at the path
// rest below it. In an absolute path, the part below the root begins at the offset start.
func (s *source) gatesAt(parent folder, start int, rest string, buffer []byte) (policy.Policy, error) {
	if rest == "" {
		if err := parent.searchable(); err != nil {
			return nil, at(parent.path, err)
		}
		return slices.Clone(parent.gates), nil
	}
	name, rest, _ := strings.Cut(rest, "/")
	path := parent.path + "/" + name
	if !s.filter.Enters(path[start:]) {
		return nil, errLeftOut
	}
	if err := parent.checkSpelling(name, buffer); err != nil {
		return nil, at(path, err)
	}
	child, err := s.enter(parent, path, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer child.close()
	return s.gatesAt(child, start, rest, buffer)
}
