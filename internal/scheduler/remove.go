package scheduler

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/internal/store"
)

// Indexes returns the indexes that we keep for a source, which need not be configured. One that
// has the name and is not ours is left out.
func (r *Runner) Indexes(ctx context.Context, source string) ([]string, error) {
	indexes := []string{}
	for _, kind := range store.Kinds {
		index, err := r.Store.Locate(ctx, kind, source)
		if err != nil && !errors.Is(err, store.ErrForeign) {
			return nil, err
		}
		if index != "" {
			indexes = append(indexes, index)
		}
	}
	pushed, err := r.Store.HasPush(ctx, source)
	if pushed {
		indexes = append(indexes, store.PushIndex(source))
	}
	return indexes, err
}

// Remove deletes everything that is stored for a source, and ends the keys that have no other.
// It returns the indexes that it deleted.
func (r *Runner) Remove(ctx context.Context, source string) ([]string, error) {
	for _, kind := range []store.Kind{store.KindContent, store.KindAccess} {
		held, err := r.wait(ctx, source, kind)
		if err != nil {
			return nil, err
		}
		defer held.Release()
	}
	indexes, err := r.Indexes(ctx, source)
	if err != nil {
		return nil, err
	}
	if err := r.Keys.DropSource(ctx, source); err != nil {
		return nil, err
	}
	for _, index := range indexes {
		if err := r.Store.DeleteIndex(ctx, index); err != nil {
			return nil, fmt.Errorf("delete %s: %w", index, err)
		}
	}
	return indexes, r.Store.Forget(ctx, source)
}
