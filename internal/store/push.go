package store

import (
	"context"
	"encoding/json"
)

// KindPush is the mark of the index that holds what was pushed to a source. It has no sync.
const KindPush Kind = "push"

const pushProperties = `{"side": {"type": "keyword"}, "generation": {"type": "long"}, "bytes": {"type": "long"}}`

// HasPush reports whether a source has a push index.
func (s *Store) HasPush(ctx context.Context, source string) (bool, error) {
	metas, err := s.Cluster.Meta(ctx, s.Names.Push(source))
	return len(metas) > 0, err
}

// PreparePush creates a source's push index, unless it exists, and returns its incarnation.
func (s *Store) PreparePush(ctx context.Context, source string) (string, error) {
	d := definition{
		Settings: json.RawMessage(lookupSettings),
		Mappings: mappings{Meta: s.Names.markMeta(KindPush, source), Properties: json.RawMessage(pushProperties)},
	}
	x, err := s.makeOwn(ctx, s.Names.Push(source), d)
	if err != nil {
		return "", err
	}
	// From now on the source's other indexes must notice if this one is lost.
	_, err = s.Tend(ctx, []string{source})
	return x.incarnation, err
}

// A PushEntry is one record that was pushed.
type PushEntry struct {
	// Side is the sync that reads it.
	Side Kind `json:"side"`
	// Generation is the ledger's when the record was last sent.
	Generation int64 `json:"generation"`
	// Bytes lets a reader bound its requests.
	Bytes int `json:"bytes"`
	// Record and Permissions are lines as they were sent, so that the cluster parses neither.
	Record      string `json:"record"`
	Permissions string `json:"permissions,omitempty"`
}

// PushLedgerID is the id of the PushLedger in a push index.
const PushLedgerID = "ledger"

// A PushLedger says which entries count. Committing a snapshot deletes nothing: it raises the floors
// in one write, and the syncs judge what is then missing by their usual guards.
type PushLedger struct {
	// Generation rises when a snapshot begins.
	Generation int64      `json:"current_generation"`
	Floors     PushFloors `json:"floors"`
	// Snapshot is the latest, unless that was abandoned.
	Snapshot PushSnapshot `json:"snapshot,omitzero"`
	// Renewed has, for each kind of sync, the incarnation of the index in which its latest committed
	// snapshot began. Nothing that a restore brought back counts after such a snapshot.
	Renewed map[Kind]string `json:"renewed,omitempty"`
}

// PushFloors has, for each kind of sync, the lowest generation that counts.
type PushFloors map[Kind]int64

// A PushSnapshot is a complete set of records that an application sends in several requests.
type PushSnapshot struct {
	ID    string        `json:"id"`
	Sides []Kind        `json:"sides"`
	Stage SnapshotStage `json:"stage"`
	// Index is the incarnation of the push index when the snapshot began.
	Index string `json:"index,omitempty"`
	// Rejected says that some record which belongs in it may be missing.
	Rejected bool `json:"rejected,omitempty"`
	// Before are the floors that its commit replaced.
	Before PushFloors `json:"before,omitempty"`
}

// A SnapshotStage says how far a snapshot has got.
type SnapshotStage string

// The stages, in order. Once a snapshot is purged, the entries that it left out are being deleted,
// so it cannot be undone.
const (
	SnapshotOpen      SnapshotStage = "open"
	SnapshotCommitted SnapshotStage = "committed"
	SnapshotPurged    SnapshotStage = "purged"
)
