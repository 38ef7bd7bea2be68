package store

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
)

// A Member is a document of the access-control index.
type Member struct {
	AccessDocument
	cluster.Version
	// ID is the document's `_id`.
	ID string
	// Tokens are those that the gateway would use now. A foreign document gives none.
	Tokens []string
	// Foreign says that aclsync cannot have written the document.
	Foreign bool
}

// Members calls visit for each document of a source's access-control index.
func (s *Store) Members(ctx context.Context, source string, visit func(Member)) error {
	now := time.Now()
	return scanRefreshed(ctx, s, cluster.Search{Index: s.Names.Access(source)}, func(hit cluster.Hit[json.RawMessage]) {
		m := Member{ID: hit.ID, Version: hit.Version}
		err := json.Unmarshal(hit.Source, &m.AccessDocument)
		m.Foreign = err != nil || m.Mark.Account == "" || DocumentID(m.Params().User) != hit.ID
		if !m.Foreign {
			m.Tokens = m.TokensAt(now)
		}
		visit(m)
	})
}

// A Listed is a document of the content index.
type Listed struct {
	cluster.Version
	// ID is the document's `_id`.
	ID string
	// Tokens are what the filter matches, in order.
	Tokens []string
	// Fingerprint and Hidden are what the last sync recorded about the tokens.
	Fingerprint int64
	Hidden      bool
}

// Documents calls visit for each document that the query matches in a source's content index.
func (s *Store) Documents(ctx context.Context, source string, query cluster.Query, visit func(Listed)) error {
	search := cluster.Search{Index: s.Names.Content(source), Query: query, DocValues: []string{TokenField, MarkAccessField, MarkHiddenField}}
	return scanRefreshed(ctx, s, search, func(hit cluster.Hit[ContentValues]) {
		slices.Sort(hit.Fields.Tokens)
		visit(Listed{Version: hit.Version, ID: hit.ID, Tokens: hit.Fields.Tokens, Fingerprint: hit.Fields.Access[0], Hidden: hit.Fields.Hidden[0]})
	})
}

// scanRefreshed visits everything that was written before the call. A missing index is empty.
func scanRefreshed[T any](ctx context.Context, s *Store, search cluster.Search, visit func(cluster.Hit[T])) error {
	err := s.Cluster.Refresh(ctx, search.Index)
	if cluster.IsNoIndex(err) {
		return nil
	}
	if err != nil {
		return err
	}
	return cluster.Scan(ctx, s.Cluster, search, func(hit cluster.Hit[T], _ int) error {
		visit(hit)
		return nil
	})
}
