package pushed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// maxRounds is how often a batch is written again because someone else wrote meanwhile.
const maxRounds = 20

// Hint says what the syncs must look at once the batch is stored.
func (b *Batch) Hint() (hint connectors.Hint) {
	if b.Side == store.KindAccess {
		return connectors.Hint{People: len(b.changes) > 0}
	}
	for _, c := range b.changes {
		hint.Scopes = append(hint.Scopes, connectors.Scope{ID: c.id})
	}
	return hint
}

// Failed reports whether any line had no effect.
func (b *Batch) Failed() bool { return b.has(Rejected) || b.has(NotFound) }

func (b *Batch) has(outcome Outcome) bool {
	return slices.ContainsFunc(b.Results, func(r Result) bool { return r.Outcome == outcome })
}

func (b *Batch) settle(c *change, outcome Outcome, reason string) {
	for _, i := range c.results {
		b.Results[i].Outcome = outcome
		b.Results[i].Error = reason
	}
}

// Store writes a batch, and completes its results. After an error any part of it may be stored.
func (in *Inbox) Store(ctx context.Context, b *Batch) error {
	l, err := in.prepare(ctx)
	if err != nil {
		return err
	}
	pending := b.changes
	for round := 0; len(pending) > 0; round++ {
		if round == maxRounds {
			return fmt.Errorf("something else keeps writing the same records to %s", in.index)
		}
		pending, err = in.write(ctx, l, b, pending)
		if err != nil {
			return err
		}
		used := l.Generation
		l, err = in.ledger(ctx)
		if err != nil {
			return err
		}
		if l.Generation != used {
			pending = b.changes // A snapshot began meanwhile, whose commit would drop these.
		}
	}
	return in.noteRejections(ctx, l.Snapshot, b)
}

// noteRejections marks an open snapshot that lacks a rejected record, so that it is not taken to be complete.
func (in *Inbox) noteRejections(ctx context.Context, s store.PushSnapshot, b *Batch) error {
	partOfSnapshot := s.Stage == store.SnapshotOpen && b.verb == cluster.Put && slices.Contains(s.Sides, b.Side)
	if !partOfSnapshot || !b.has(Rejected) {
		return nil
	}
	_, err := in.amend(ctx, s.ID, func(l *ledger) error {
		l.Snapshot.Rejected = true
		return nil
	})
	if errors.Is(err, ErrNoSnapshot) {
		return nil
	}
	return err
}

// write makes one attempt at the changes, and returns those that met a conflict.
func (in *Inbox) write(ctx context.Context, l ledger, b *Batch, changes []*change) (conflicts []*change, err error) {
	keys := make([]string, len(changes))
	for i, c := range changes {
		keys[i] = c.key
	}
	found, err := in.get(ctx, keys, "side", "generation")
	if err != nil {
		return nil, err
	}
	var ops []cluster.Op
	var sent []*change
	for i, c := range changes {
		switch {
		case b.verb == cluster.Delete:
			b.settle(c, Deleted, "")
		case b.verb == cluster.Patch && !l.counts(found[i]):
			b.settle(c, NotFound, "no document has this _id")
		default:
			b.settle(c, Stored, "")
		}
		// An entry that no longer counts is changed too, because a held snapshot can be undone.
		if b.verb == cluster.Put || found[i].version.Exists() {
			ops = append(ops, b.op(c, found[i], l.Generation))
			sent = append(sent, c)
		}
	}
	refusals, err := in.store.Cluster.Bulk(ctx, in.index, ops)
	for i, refusal := range refusals {
		switch {
		case refusal == nil:
		case cluster.IsConflict(refusal), refusal.Type == "document_missing_exception":
			conflicts = append(conflicts, sent[i])
		case refusal.Rejected():
			b.settle(sent[i], Rejected, refusal.Error())
		default:
			return nil, fmt.Errorf("write to %s: %w", in.index, refusal)
		}
	}
	return conflicts, err
}

func (b *Batch) op(c *change, old storedEntry, generation int64) cluster.Op {
	op := cluster.Op{Action: b.verb, ID: c.key, Was: old.version}
	// Strings and numbers always encode.
	switch b.verb {
	case cluster.Put:
		op.Body, _ = json.Marshal(store.PushEntry{Side: b.Side, Generation: max(generation, old.Generation), Bytes: len(c.line), Record: string(c.line)})
	case cluster.Patch:
		op.Body, _ = json.Marshal(map[string]string{"permissions": string(c.line)})
	}
	return op
}
