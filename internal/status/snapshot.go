package status

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

// A Snapshot is all that store.StateIndex says about a source's runs.
type Snapshot struct {
	State store.SourceState
	Sides map[store.Kind]*SideSnapshot
}

// A SideSnapshot is of one kind of sync.
type SideSnapshot struct {
	Triggers trigger.Set
	Lease    lease.Record
	Wish     lease.Wish
	Progress run.Progress
}

func (s *SideSnapshot) leaseIsHeld(now time.Time) bool {
	return s.Lease.Token != "" && s.Lease.Expires.After(now)
}

// Snapshots reads every source's in one request, in real time.
func Snapshots(ctx context.Context, s *store.Store, sources []string) (map[string]*Snapshot, error) {
	var refs []cluster.Ref
	var targets []any
	read := func(id string, into any) {
		refs = append(refs, cluster.Ref{Index: s.Names.State(), ID: id})
		targets = append(targets, into)
	}
	snapshots := map[string]*Snapshot{}
	for _, source := range sources {
		snapshot := &Snapshot{Sides: map[store.Kind]*SideSnapshot{}}
		snapshots[source] = snapshot
		read(store.StateID(source), &snapshot.State)
		for _, kind := range store.Kinds {
			side := &SideSnapshot{}
			snapshot.Sides[kind] = side
			read(store.TopicTriggers.ID(source, kind), &side.Triggers)
			read(lease.ID(store.Job(source, kind)), &side.Lease)
			read(lease.WishID(store.Job(source, kind)), &side.Wish)
			read(store.TopicProgress.ID(source, kind), &side.Progress)
		}
	}
	docs, err := s.Cluster.MultiGet(ctx, refs...)
	if err != nil {
		return nil, fmt.Errorf("read the sources' state: %w", err)
	}
	for i, doc := range docs {
		if !doc.Found {
			continue
		}
		if err := json.Unmarshal(doc.Source, targets[i]); err != nil {
			return nil, fmt.Errorf("read %s in %s: %w", refs[i].ID, s.Names.State(), err)
		}
	}
	return snapshots, nil
}
