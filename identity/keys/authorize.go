package keys

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/store"
)

// Access is what a key may read at this moment.
type Access struct {
	Key Key
	// Sources has an entry for each of the key's sources that is configured. For a service it has
	// every source, only to say which are stopped.
	Sources map[string]SourceAccess
	// Roles are those of the key that exist today, with the holder's values in their queries.
	Roles roles.Set
	// Departed says that none of the key's sources vouches for its person any more.
	Departed bool
}

// SourceAccess is what a person holds in one source.
type SourceAccess struct {
	// Tokens is empty for a person whom the source no longer knows, and while it is stopped.
	// It is shared, and must not be changed.
	Tokens []string
	// Stopped says why the source must not be served, or is empty.
	Stopped string
	// Fences are those that the person fails. They hide documents whatever the tokens say.
	Fences []store.Fence
}

// Authorize checks a key and returns what it may read, from a reading less than ReadingTTL old.
// Expiry and deadlines are judged as of now. A key that may not be used gives ErrUnauthorized;
// any other error is the cluster's.
func (m *Manager) Authorize(ctx context.Context, id, secret string) (*Access, error) {
	if !validID(id) {
		return nil, ErrUnauthorized
	}
	m.refusals.Prefetch("") // If it is due, it is read while the key is.
	r, err := m.readings.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	if r == nil || !r.opensWith(secret) || !r.Live(now) {
		return nil, ErrUnauthorized
	}
	refusals, err := m.refusalsFor(ctx, r.Key)
	if err != nil {
		return nil, err
	}
	if refusals.RefusesKey(r.Index) {
		return nil, ErrRestored
	}
	return m.access(r.Key, r.standings, refusals, now), nil
}

// AccessOf reads, in real time, what a key such as one from Resolve may read. It does not check the key.
func (m *Manager) AccessOf(ctx context.Context, key Key) (*Access, error) {
	return m.accessUntil(ctx, key, time.Now())
}

// accessUntil leaves out the tokens that will have stopped counting at the given time.
func (m *Manager) accessUntil(ctx context.Context, key Key, until time.Time) (*Access, error) {
	standings, err := m.readStandings(ctx, key)
	if err != nil {
		return nil, err
	}
	refusals, err := m.refusalsFor(ctx, key)
	if err != nil {
		return nil, err
	}
	// A key from Resolve has not been issued, so no restore can have brought it back.
	if key.ID != "" && refusals.RefusesKey(key.Index) {
		return &Access{Key: key, Departed: true}, nil
	}
	return m.access(key, standings, refusals, until), nil
}

func (m *Manager) access(key Key, standings []standing, refusals store.Refusals, until time.Time) *Access {
	access := &Access{Key: key, Sources: map[string]SourceAccess{}, Departed: key.Service == ""}
	now := time.Now()
	user := roles.User{Attributes: key.Attributes}
	for _, s := range standings {
		entry := SourceAccess{Stopped: s.state.Stopped(m.config.Sources[s.source].MaxStaleness, now)}
		entry.Stopped = cmp.Or(entry.Stopped, m.store.Stalls.Refusal(s.source, now))
		refusal := refusals.Sources[s.source]
		if key.Service == "" || !refusal.PeopleOnly {
			entry.Stopped = cmp.Or(refusal.Reason, entry.Stopped)
		}
		if s.closed != "" {
			entry.Stopped = store.Closed(s.closed)
		}
		if key.describes(s.source, s.doc) {
			if entry.Stopped == "" {
				entry.Tokens = s.doc.TokensAt(until)
				entry.Fences = s.state.FencesAgainst(s.doc, m.config.Sources[s.source].MaxStaleness, now)
			}
			access.Departed = access.Departed && !vouches(s.doc, until)
			user.Name = cmp.Or(user.Name, s.doc.Identity.Username)
			user.Email = cmp.Or(user.Email, s.doc.Identity.Email)
		}
		access.Sources[s.source] = entry
	}
	user.Name = cmp.Or(user.Name, key.Holder())
	access.Roles = m.rolesOf(key.Scope, user)
	return access
}

// vouches is false for an account that has expired, and for one that is missing while its deletion
// is held, which has not even the token that everyone holds.
func vouches(doc *store.AccessDocument, at time.Time) bool {
	return len(doc.Params().Tokens) > 0 && (doc.Mark.Expires.IsZero() || at.Before(doc.Mark.Expires))
}

func (m *Manager) rolesOf(scope Scope, user roles.User) roles.Set {
	user.Roles = slices.DeleteFunc(slices.Clone(scope.Roles), func(name string) bool {
		_, ok := m.roles[name]
		return !ok
	})
	set := slices.Clone(scope.Own)
	for _, name := range user.Roles {
		set = append(set, m.roles[name].Bind(user))
	}
	return set
}
