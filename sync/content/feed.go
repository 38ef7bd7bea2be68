package content

import (
	"context"
	"encoding/json"
	"errors"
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
	if err != nil || !complete || !advance || j.superseded.Load() {
		return err
	}
	err = j.store.UpdateCursor(ctx, j.source.Name, func(store.Cursor) store.Cursor { return store.Cursor{Position: next, Settings: j.settings()} })
	if err != nil {
		return err
	}
	return j.store.UpdateState(ctx, j.source.Name, func(state *store.SourceState) { state.Content.Complete = time.Now().UTC() })
}

// dropOutdatedCursor comes before any write under new settings. Otherwise going back to the old
// ones would leave those writes in place.
func (j *job) dropOutdatedCursor(ctx context.Context) error {
	return j.store.UpdateCursor(ctx, j.source.Name, func(stored store.Cursor) store.Cursor {
		if stored.Settings != j.settings() {
			return store.Cursor{}
		}
		return stored
	})
}

// changes returns connectors.ErrCursorExpired whenever a full listing is called for.
func (j *job) changes(ctx context.Context, feed connectors.Feed) (scopes []connectors.Scope, next string, err error) {
	stored, err := j.store.Cursor(ctx, j.source.Name)
	if err != nil {
		return nil, "", err
	}
	state, err := j.store.State(ctx, j.source.Name)
	if err != nil {
		return nil, "", err
	}
	unsettled := cluster.Any(cluster.Term(store.MarkRetryField, true), cluster.Term(store.MarkHiddenField, true))
	failed, _, err := cluster.Top[store.ContentValues](ctx, j.store.Cluster, cluster.Search{Index: j.index, Query: unsettled, DocValues: []string{store.MarkIDField}}, maxRetried)
	if err != nil {
		return nil, "", err
	}
	// An index that someone deleted has been made anew, and empty.
	indexed, err := j.store.Cluster.Count(ctx, j.index, nil)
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
