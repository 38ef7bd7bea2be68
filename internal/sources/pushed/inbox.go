// Package pushed keeps the records that applications push to a source. The source's connector
// lists them, and the syncs treat them like the documents and people of any other source.
package pushed

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// An Inbox is one source's pushed records. Its methods may be called concurrently, on any instance.
type Inbox struct {
	store         *store.Store
	source, index string
}

// New does no I/O.
func New(s *store.Store, source string) *Inbox {
	return &Inbox{store: s, source: source, index: s.Names.Push(source)}
}

func documentKey(id string) string { return store.DocumentID("document:" + id) }

// PushedDocuments implements connectors.Cluster.
func (in *Inbox) PushedDocuments(ctx context.Context, ids []string, visit func(record, permissions []byte) error) error {
	l, err := in.ledger(ctx)
	if err != nil {
		return err
	}
	var places []place
	switch {
	case ids == nil:
		places, err = in.survey(ctx, l, store.KindContent)
	case !l.exists:
		err = fmt.Errorf("%w: there is no index %s", connectors.ErrSourceMissing, in.index)
	default:
		places, err = in.locate(ctx, ids)
	}
	if err != nil {
		return err
	}
	return in.read(ctx, l, places, func(e store.PushEntry) error { return visit([]byte(e.Record), []byte(e.Permissions)) })
}

// PushedIdentities implements connectors.Cluster.
func (in *Inbox) PushedIdentities(ctx context.Context, visit func(record []byte) error) error {
	l, err := in.ledger(ctx)
	if err != nil {
		return err
	}
	places, err := in.survey(ctx, l, store.KindAccess)
	if err != nil {
		return err
	}
	return in.read(ctx, l, places, func(e store.PushEntry) error { return visit([]byte(e.Record)) })
}

// A place is where an entry is, and about how large.
type place struct {
	key   string
	bytes int
}

// survey finds a side's entries, of which there are none before the first push.
func (in *Inbox) survey(ctx context.Context, l ledger, side store.Kind) ([]place, error) {
	if !l.exists {
		return nil, nil
	}
	if err := in.store.Cluster.Refresh(ctx, in.index); err != nil {
		return nil, err
	}
	type values struct {
		Bytes [1]int `json:"bytes"`
	}
	search := cluster.Search{Index: in.index, Query: cluster.Term("side", side), DocValues: []string{"bytes"}}
	return cluster.ScanAll(ctx, in.store.Cluster, search, func(hit cluster.Hit[values]) place { return place{hit.ID, hit.Fields.Bytes[0]} })
}

func (in *Inbox) locate(ctx context.Context, ids []string) ([]place, error) {
	keys := make([]string, len(ids))
	for i, id := range ids {
		keys[i] = documentKey(id)
	}
	found, err := in.get(ctx, keys, "bytes")
	places := make([]place, len(found))
	for i, e := range found {
		places[i] = place{keys[i], e.Bytes}
	}
	return places, err
}

// read visits the entries that still count, a batch at a time.
func (in *Inbox) read(ctx context.Context, l ledger, places []place, visit func(store.PushEntry) error) error {
	for len(places) > 0 {
		var keys []string
		size := 0
		for len(places) > 0 && len(keys) < cluster.BatchItems && size < cluster.BatchBytes {
			keys = append(keys, places[0].key)
			size += places[0].bytes
			places = places[1:]
		}
		found, err := in.get(ctx, keys)
		if err != nil {
			return err
		}
		for _, e := range found {
			if !l.counts(e) {
				continue
			}
			if err := visit(e.PushEntry); err != nil {
				return err
			}
		}
	}
	return nil
}

// A storedEntry is an entry as it was read. Its version says whether there is one.
type storedEntry struct {
	store.PushEntry
	version cluster.Version
}

// get reads entries in real time: the given fields of each, or all.
func (in *Inbox) get(ctx context.Context, keys []string, only ...string) ([]storedEntry, error) {
	refs := make([]cluster.Ref, len(keys))
	for i, key := range keys {
		refs[i] = cluster.Ref{Index: in.index, ID: key, Only: only}
	}
	docs, err := in.store.Cluster.MultiGet(ctx, refs...)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", in.index, err)
	}
	found := make([]storedEntry, len(docs))
	for i, doc := range docs {
		if !doc.Found {
			continue
		}
		found[i].version = doc.Version
		if err := json.Unmarshal(doc.Source, &found[i].PushEntry); err != nil {
			return nil, fmt.Errorf("read %q in %s: %w", keys[i], in.index, err)
		}
	}
	return found, nil
}
