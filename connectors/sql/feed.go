package sql

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

// maxChanges is the number of changed documents above which all are listed.
const maxChanges = 20_000

var (
	errBlind   = errors.New("the user cannot see other sessions' open transactions, so every incremental sync is a full one")
	errListAll = errors.New("the changes are too many, or one names no document")
)

// A position is a cursor. A row is stamped when it is written and seen when it is committed, so the
// position lies before the start of every transaction that was open when it was taken. It comes
// from the database's clock, never from the rows, so rows that share a stamp are all read.
type position struct {
	// Since is in the session's time zone, as are the stamps in a column that has none.
	Since string `json:"since"`
	// Offset is that zone's, in seconds, when the position was taken.
	Offset int `json:"offset"`
}

// feed makes a source a connectors.Feed.
type feed struct{ source *source }

func (s *source) position(ctx context.Context, db *session) (position, error) {
	p, err := s.dialect.position(ctx, db.pool, int64(math.Ceil(time.Duration(s.settings.Overlap).Seconds())))
	if err != nil {
		return position{}, fmt.Errorf("changes: %w", db.explain(err))
	}
	return p, nil
}

func (f feed) Cursor(ctx context.Context) (cursor string, err error) {
	err = f.source.connect(ctx, func(ctx context.Context, db *session) error {
		p, err := f.source.position(ctx, db)
		cursor = string(encode(p))
		if errors.Is(err, errBlind) {
			f.source.log.Warn(err.Error())
			return nil
		}
		return err
	})
	return cursor, err
}

func (f feed) Changes(ctx context.Context, cursor string) (scopes []connectors.Scope, next string, err error) {
	var from position
	if json.Unmarshal([]byte(cursor), &from) != nil || from.Since == "" {
		return nil, "", connectors.ErrCursorExpired
	}
	err = f.source.connect(ctx, func(ctx context.Context, db *session) error {
		// This comes before the snapshot, or a transaction could commit between the two unseen.
		to, err := f.source.position(ctx, db)
		// When summer time ends, new stamps lie before old ones.
		clocksChanged := err == nil && to.Offset != from.Offset
		if clocksChanged || errors.Is(err, errBlind) {
			return connectors.ErrCursorExpired
		}
		if err != nil {
			return err
		}
		next = string(encode(to))
		return db.snapshot(ctx, func() error {
			scopes, err = changed(ctx, db, f.source.changesQuery(from.Since))
			return err
		})
	})
	return scopes, next, err
}

func changed(ctx context.Context, db *session, q query) (scopes []connectors.Scope, err error) {
	seen := map[string]bool{}
	err = db.each(ctx, q, func(_ int, r row) error {
		id, err := q.idOf(r)
		if err != nil || len(seen) == maxChanges {
			return errListAll
		}
		if !seen[id] {
			seen[id] = true
			scopes = append(scopes, connectors.Scope{ID: id})
		}
		return nil
	})
	if errors.Is(err, errListAll) {
		return []connectors.Scope{{Tree: true}}, nil
	}
	return scopes, err
}
