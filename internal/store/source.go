package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/config"
)

// ErrForeign says that an index has the name of one of ours, and we did not create it.
var ErrForeign = errors.New("aclsync did not create it")

// Locate returns the real name of a source's index, which differs if an operator has put it
// behind an alias, or "" if there is none. See ErrForeign.
func (s *Store) Locate(ctx context.Context, kind Kind, source string) (string, error) {
	name := kind.Index(source)
	metas, err := s.Cluster.Meta(ctx, name)
	if err != nil {
		return "", err
	}
	if len(metas) > 1 {
		return "", fmt.Errorf("%s is an alias of %d indexes; remove the alias or rename the source", name, len(metas))
	}
	for index, meta := range metas {
		mark, ok := ParseMark(meta)
		if err := mark.Check(index); err != nil {
			return "", err
		}
		switch {
		case ok && mark.Kind == kind && mark.Source == source:
			return index, nil
		case ok:
			return "", fmt.Errorf("index %s belongs to the source %q; delete it or rename the source", index, mark.Source)
		case index != name:
			return "", fmt.Errorf("%s is an alias of %s, which aclsync did not create; remove the alias or rename the source", name, index)
		}
		return "", fmt.Errorf("index %s exists and %w; rename the source, or run `aclsync sync --adopt %s` to replace its documents", name, ErrForeign, source)
	}
	return "", nil
}

// ClaimOptions say how far Claim may go.
type ClaimOptions struct {
	// Adopt takes over an index that we did not create, whose documents the sync then replaces.
	Adopt bool
	// OnlyLook changes nothing.
	OnlyLook bool
	// Custom is what the operator adds to the definition of a new index.
	Custom config.Index
}

// Claim makes sure that a source's index exists and is ours. It reports whether it does. Without an
// error that is always true, unless OnlyLook is set.
func (s *Store) Claim(ctx context.Context, kind Kind, source string, options ClaimOptions) (bool, error) {
	name := kind.Index(source)
	index, err := s.Locate(ctx, kind, source)
	adopt := options.Adopt && errors.Is(err, ErrForeign)
	switch {
	case err != nil && !adopt:
		return false, err
	case index != "" || options.OnlyLook:
		return index != "", nil
	case adopt:
		if err := s.Cluster.PutMapping(ctx, name, sourceDefinition(kind, source, false).with(options.Custom).Mappings); err != nil {
			return false, fmt.Errorf("adopt %s: its mapping does not fit ours, so delete it or rename the source: %w", name, err)
		}
		return true, nil
	}
	if err := s.Cluster.CreateIndex(ctx, name, sourceDefinition(kind, source, true).with(options.Custom)); err != nil {
		return false, fmt.Errorf("create %s: %w", name, err)
	}
	// Someone else may have got there first.
	_, err = s.Locate(ctx, kind, source)
	return err == nil, err
}

// Remap adds the operator's mappings to a source's existing index.
func (s *Store) Remap(ctx context.Context, source string, custom config.Index) error {
	if len(custom.Mappings) == 0 {
		return nil
	}
	return s.Cluster.PutMapping(ctx, ContentIndex(source), sourceDefinition(KindContent, source, false).with(custom).Mappings)
}
