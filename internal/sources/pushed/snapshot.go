package pushed

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// A ledger is the stored one, and whether there is any.
type ledger struct {
	store.PushLedger
	exists bool
}

// Reasons why a snapshot cannot be committed or abandoned.
var (
	ErrNoSnapshot = errors.New("there is no such snapshot: it was abandoned, or a later one has begun")
	ErrRejected   = errors.New("lines were rejected since the snapshot began, so committing it could delete their records")
	ErrApplied    = errors.New("the snapshot is committed and is not held, so it cannot be undone")
)

// counts reports whether an entry exists, and was not left out of a committed snapshot.
func (l ledger) counts(e storedEntry) bool {
	return e.version.Exists() && e.Generation >= l.Floors[e.Side]
}

func (in *Inbox) ledger(ctx context.Context) (l ledger, err error) {
	version, err := in.store.Cluster.Get(ctx, in.index, store.PushLedgerID, &l)
	l.exists = version.Exists()
	if err != nil {
		return l, fmt.Errorf("read %s: %w", in.index, err)
	}
	return l, nil
}

// prepare returns the ledger, and first creates the index if there is none. A plain write would
// create it without our mapping.
func (in *Inbox) prepare(ctx context.Context) (ledger, error) {
	l, err := in.ledger(ctx)
	if err != nil || l.exists {
		return l, err
	}
	if _, err := in.store.PreparePush(ctx, in.source); err != nil {
		return l, err
	}
	return cluster.Update(ctx, in.store.Cluster, in.index, store.PushLedgerID, func(_ *ledger, exists bool) bool { return !exists })
}

// amend changes the ledger if the snapshot is its latest, unless change returns an error.
func (in *Inbox) amend(ctx context.Context, id string, change func(*ledger) error) (ledger, error) {
	var refusal error
	l, err := cluster.Update(ctx, in.store.Cluster, in.index, store.PushLedgerID, func(l *ledger, _ bool) bool {
		if id == "" || l.Snapshot.ID != id {
			refusal = ErrNoSnapshot
			return false
		}
		refusal = change(l)
		return refusal == nil
	})
	if err != nil {
		return l, fmt.Errorf("write to %s: %w", in.index, err)
	}
	return l, refusal
}

// Begin starts a snapshot of the sides, in place of any that is open, and returns its id. It
// consists of every record that is sent from now until its commit.
func (in *Inbox) Begin(ctx context.Context, sides []store.Kind) (string, error) {
	incarnation, err := in.store.PreparePush(ctx, in.source)
	if err != nil {
		return "", err
	}
	next := store.PushSnapshot{ID: rand.Text(), Sides: sides, Stage: store.SnapshotOpen, Index: incarnation}
	_, err = cluster.Update(ctx, in.store.Cluster, in.index, store.PushLedgerID, func(l *ledger, _ bool) bool {
		l.Generation++
		l.Snapshot = next
		return true
	})
	return next.ID, err
}

// Commit stops counting the records that are not in a snapshot, and returns its sides. It may be repeated.
func (in *Inbox) Commit(ctx context.Context, id string, despiteRejections bool) ([]store.Kind, error) {
	l, err := in.amend(ctx, id, func(l *ledger) error {
		s := &l.Snapshot
		switch {
		case s.Stage != store.SnapshotOpen:
			// It is committed already.
		case s.Rejected && !despiteRejections:
			return ErrRejected
		default:
			s.Stage = store.SnapshotCommitted
			s.Before = l.Floors
			l.Floors = store.PushFloors{}
			maps.Copy(l.Floors, s.Before)
			if l.Renewed == nil {
				l.Renewed = map[store.Kind]string{}
			}
			for _, side := range s.Sides {
				l.Floors[side] = l.Generation
				l.Renewed[side] = s.Index
			}
		}
		return nil
	})
	return l.Snapshot.Sides, err
}

// Abandon ends an open snapshot, or undoes the commit of a held one, and returns its sides.
// The records that were sent meanwhile stay.
func (in *Inbox) Abandon(ctx context.Context, id string) (sides []store.Kind, err error) {
	state, err := in.store.State(ctx, in.source)
	if err != nil {
		return nil, err
	}
	_, err = in.amend(ctx, id, func(l *ledger) error {
		sides = l.Snapshot.Sides
		switch {
		case l.Snapshot.Stage == store.SnapshotOpen:
			// There is no commit to undo.
		case l.Snapshot.Stage == store.SnapshotCommitted && held(state, sides) != "":
			l.Floors = l.Snapshot.Before
			for _, side := range sides {
				delete(l.Renewed, side)
			}
		default:
			return ErrApplied
		}
		l.Snapshot = store.PushSnapshot{}
		return nil
	})
	return sides, err
}

// Purge deletes the records that a committed snapshot left out, once the syncs have accepted it.
func (in *Inbox) Purge(ctx context.Context, id string) error {
	l, err := in.amend(ctx, id, func(l *ledger) error {
		l.Snapshot.Stage = store.SnapshotPurged
		return nil
	})
	if errors.Is(err, ErrNoSnapshot) {
		return nil // The later snapshot deletes them.
	}
	if err != nil {
		return err
	}
	var outdated []cluster.Query
	for _, side := range l.Snapshot.Sides {
		outdated = append(outdated, cluster.All(cluster.Term("side", side), cluster.Range("generation", "lt", l.Floors[side])))
	}
	return in.store.DeleteWhere(ctx, in.index, cluster.Any(outdated...))
}
