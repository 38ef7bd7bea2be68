package store

import (
	"context"
	"fmt"

	"github.com/aclsync/aclsync/internal/cluster"
)

// A Cursor is a position in a source's change feed, up to which everything has been written.
type Cursor struct {
	Position string `json:"position"`
	// Settings is a fingerprint of the configuration, because no feed reports a change of that.
	Settings int64 `json:"settings"`
}

// Cursor reads a source's cursor, which is zero if there is none.
func (s *Store) Cursor(ctx context.Context, source string) (Cursor, error) {
	var stored Cursor
	_, err := s.Cluster.Get(ctx, s.Names.State(), TopicCursor.ID(source, KindContent), &stored)
	return stored, err
}

// UpdateCursor replaces a source's cursor with what change returns.
func (s *Store) UpdateCursor(ctx context.Context, source string, change func(Cursor) Cursor) error {
	_, err := cluster.Update(ctx, s.Cluster, s.Names.State(), TopicCursor.ID(source, KindContent), func(stored *Cursor, _ bool) bool {
		before := *stored
		*stored = change(before)
		return *stored != before
	})
	if err != nil {
		return fmt.Errorf("store the cursor: %w", err)
	}
	return nil
}
