package keys

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// Invalidate ends those of the keys that are live, and returns their ids. Every gateway, or for
// native keys the cluster, refuses them as soon as it returns.
func (m *Manager) Invalidate(ctx context.Context, keys []Key, reason string) ([]string, error) {
	defer Outwait() // Also if none was live: another caller may have ended it a moment ago.
	return m.end(ctx, keys, reason)
}

// end is Invalidate without the wait for other instances' caches to expire.
func (m *Manager) end(ctx context.Context, keys []Key, reason string) ([]string, error) {
	defer m.readings.Clear()
	now := time.Now().UTC()
	keys = slices.DeleteFunc(slices.Clone(keys), func(k Key) bool { return !k.Live(now) })
	// Native keys are invalidated first, so that a key that is listed as ended never works.
	if err := m.invalidateNative(ctx, keys); err != nil {
		return nil, fmt.Errorf("invalidate keys in the cluster: %w", err)
	}
	body, err := json.Marshal(struct {
		Ended  time.Time `json:"ended"`
		Reason string    `json:"reason"`
	}{now, reason})
	if err != nil {
		return nil, err
	}
	ops := make([]cluster.Op, len(keys))
	ids := make([]string, len(keys))
	for i, k := range keys {
		ops[i] = cluster.Op{Action: cluster.Patch, ID: k.ID, Body: body}
		ids[i] = k.ID
	}
	purged := func(e *cluster.Error) bool { return e.Status == http.StatusNotFound }
	if err := m.store.Cluster.BulkAll(ctx, m.store.Names.Keys(), ops, purged); err != nil {
		m.refuseUnended(keys, now)
		return nil, fmt.Errorf("invalidate keys: %w", err)
	}
	for _, k := range keys {
		m.audit.Info("key ended", zap.String("key", k.ID), k.logHolder(), zap.String("reason", reason))
	}
	return ids, nil
}

// refuseUnended has this process refuse keys whose end could not be stored, as on a full disk.
func (m *Manager) refuseUnended(keys []Key, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.unended, func(_ string, expires time.Time) bool { return now.After(expires) })
	for _, k := range keys {
		m.unended[k.ID] = k.Expires
	}
}

// A Departure is an account that no longer stands behind a user id in a source.
type Departure struct {
	User, Realm, Account string
	Cause                Cause
}

// A Cause says why an account left, and so which keys end.
type Cause int

const (
	// Gone ends the account's keys that have no other source which still knows the person.
	Gone Cause = iota
	// Replaced ends all the account's keys: its user id is now someone else's.
	Replaced
	// Disabled ends all the person's keys, whatever their sources.
	Disabled
)

// endReasons are stored with the keys that each cause ends.
var endReasons = map[Cause]string{
	Gone:     "no source of the key knows the person any more",
	Replaced: "the user id passed to another account",
	Disabled: "the account is disabled",
}

// Depart ends the keys that departures from a source call for. It may be repeated. Called before
// their access-control documents go, it survives a crash in between. Called after, it also catches
// a key issued meanwhile, and a person who leaves two sources at once.
func (m *Manager) Depart(ctx context.Context, source string, departures []Departure) error {
	byUser := map[string][]Departure{}
	for _, d := range departures {
		byUser[d.User] = append(byUser[d.User], d)
	}
	for users := range slices.Chunk(slices.Collect(maps.Keys(byUser)), 10_000) {
		keys, err := m.find(ctx, cluster.All(live(), cluster.Terms("user", users)))
		if err != nil {
			return err
		}
		ending := map[Cause][]Key{}
		for _, k := range keys {
			if cause, ok := k.endedBy(source, byUser[k.User]); ok {
				ending[cause] = append(ending[cause], k)
			}
		}
		ending[Gone], err = m.withoutOtherSource(ctx, source, ending[Gone])
		if err != nil {
			return err
		}
		for cause, keys := range ending {
			if _, err := m.end(ctx, keys, endReasons[cause]); err != nil {
				return err
			}
		}
	}
	return nil
}

// endedBy returns the gravest cause among those departures of the key's user id that concern it.
func (k Key) endedBy(source string, departures []Departure) (cause Cause, concerned bool) {
	account, reads := k.Accounts[source]
	for _, d := range departures {
		sameAccount := reads && account == d.Account
		personDisabled := d.Cause == Disabled && k.Realm == d.Realm
		if sameAccount || personDisabled {
			cause = max(cause, d.Cause)
			concerned = true
		}
	}
	return cause, concerned
}

// DropSource ends the keys whose holders no other of their sources knows.
func (m *Manager) DropSource(ctx context.Context, source string) error {
	keys, err := m.find(ctx, cluster.All(live(), cluster.Term("sources", source)))
	if err != nil {
		return err
	}
	keys, err = m.withoutOtherSource(ctx, source, keys)
	if err != nil {
		return err
	}
	_, err = m.end(ctx, keys, "its source was removed")
	return err
}

func live() cluster.Query {
	return cluster.All(cluster.Not(cluster.Exists("ended")), cluster.Range("expires", "gt", time.Now().UnixMilli()))
}

// withoutOtherSource returns the keys whose person is known to none of their sources but the given one.
func (m *Manager) withoutOtherSource(ctx context.Context, source string, keys []Key) ([]Key, error) {
	var stranded []Key
	for chunk := range slices.Chunk(keys, 200) {
		var refs []cluster.Ref
		for _, k := range chunk {
			for _, ref := range m.accessRefs(k.User, k.Sources) {
				ref.Only = []string{store.BookkeepingField}
				refs = append(refs, ref)
			}
		}
		docs, err := m.store.Cluster.MultiGet(ctx, refs...)
		if err != nil {
			return nil, err
		}
		for _, k := range chunk {
			known := false
			for i, other := range k.Sources {
				if other != source && k.describes(other, accessDocument(docs[i])) {
					known = true
				}
			}
			docs = docs[len(k.Sources):]
			if !known {
				stranded = append(stranded, k)
			}
		}
	}
	return stranded, nil
}
