package content

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

const (
	// maxChanges is the number of scopes above which a full listing is the cheaper way.
	maxChanges = 20_000
	// maxRetried is how many documents that failed earlier one incremental run tries again.
	maxRetried = 500
)

// A cursor is a position in a source's change feed, up to which everything has been written.
type cursor struct {
	Position string `json:"position"`
	// Settings is a fingerprint of the configuration, since a change of it is in no feed.
	Settings int64 `json:"settings"`
}

func (j *job) settings() int64 {
	c := j.source.Config
	text, _ := json.Marshal([]any{c.Type, c.Connector, c.Readers, c.MaxFileSize, c.Index, j.source.HasAccounts})
	return store.Fingerprint(string(text), j.source.Extractor.Version())
}

// follow makes a run of a source that has a change feed.
func (j *job) follow(ctx context.Context, feed connectors.Feed, request Request, tally *run.Tally) error {
	var next string
	var err error
	changesOnly := request.Incremental && !request.Force && !j.absent
	if changesOnly {
		request.Scopes, next, err = j.changes(ctx, feed)
		changesOnly = !errors.Is(err, connectors.ErrCursorExpired)
	}
	if !changesOnly {
		next, err = feed.Cursor(ctx)
	}
	if err != nil {
		return err
	}

	// A sweep beside a full run leaves the cursor to that run.
	advance, complete := !request.DryRun && !request.OnlyIndexed, true
	if !changesOnly || len(request.Scopes) > 0 {
		request.OnlyIndexed = request.OnlyIndexed && !changesOnly
		complete, err = j.run(ctx, request, tally)
	} else if request.DryRun {
		tally.Preview(run.Preview{People: []run.Shift{}}, nil)
	}
	if err != nil || !complete || !advance || j.ceded.Load() {
		return err
	}
	_, err = cluster.Update(ctx, j.store.Client, store.StateIndex, j.cursorID(), func(stored *cursor, _ bool) bool {
		before := *stored
		*stored = cursor{next, j.settings()}
		return *stored != before
	})
	if err != nil {
		return fmt.Errorf("store the cursor: %w", err)
	}
	return j.store.UpdateState(ctx, j.source.Name, func(state *store.SourceState) { state.Content.Complete = time.Now().UTC() })
}

// dropOutdatedCursor comes before any write under new settings. Otherwise going back to the old
// ones would leave those writes in place.
func (j *job) dropOutdatedCursor(ctx context.Context) error {
	_, err := cluster.Update(ctx, j.store.Client, store.StateIndex, j.cursorID(), func(stored *cursor, _ bool) bool {
		outdated := stored.Settings != 0 && stored.Settings != j.settings()
		*stored = cursor{}
		return outdated
	})
	return err
}

func (j *job) cursorID() string { return store.TopicCursor.ID(j.source.Name, store.KindContent) }

// changes returns connectors.ErrCursorExpired whenever a full listing is called for.
func (j *job) changes(ctx context.Context, feed connectors.Feed) (scopes []connectors.Scope, next string, err error) {
	var stored cursor
	if _, err := j.store.Get(ctx, store.StateIndex, j.cursorID(), &stored); err != nil {
		return nil, "", err
	}
	state, err := j.store.State(ctx, j.source.Name)
	if err != nil {
		return nil, "", err
	}
	unsettled := cluster.Any(cluster.Term(retryField, true), cluster.Term(hiddenField, true))
	failed, _, err := cluster.Top[markValues](ctx, j.store.Client, cluster.Search{Index: j.index, Query: unsettled, DocValues: []string{idField}}, maxRetried)
	if err != nil {
		return nil, "", err
	}
	// An index that someone deleted has been made anew, and empty.
	indexed, err := j.store.Count(ctx, j.index, nil)
	if err != nil {
		return nil, "", err
	}
	if stored.Settings != j.settings() || state.Content.Held != "" || state.Content.Stopped != "" || indexed == 0 {
		return nil, "", connectors.ErrCursorExpired
	}
	if scopes, next, err = feed.Changes(ctx, stored.Position); err != nil {
		return nil, "", err
	}
	if len(scopes) > maxChanges || len(scopes) > 0 && run.Disjoint(scopes) == nil {
		return nil, "", connectors.ErrCursorExpired
	}
	for _, hit := range failed {
		if id := hit.Fields.ID[0]; id != "" && !isCut(id) {
			scopes = append(scopes, connectors.Scope{ID: id})
		}
	}
	return scopes, next, nil
}
