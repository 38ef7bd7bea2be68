package keys

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// A Request describes a key to issue.
type Request struct {
	// User is a user id, mail address or login.
	User string
	// Sources defaults to every source that knows the person.
	Sources []string
	// Service stands in place of User, for a key that has no token filter.
	Service string
	Scope
	// TTL defaults to keys.default_ttl.
	TTL      time.Duration
	Name     string
	Metadata json.RawMessage
	// By says, for the audit log, who asked.
	By string
}

const maxNameBytes = 256

// Issue makes a key, which works everywhere as soon as Issue returns.
func (m *Manager) Issue(ctx context.Context, r Request) (Issued, error) {
	if err := m.check(r); err != nil {
		return Issued{}, err
	}
	if err := m.store.Prepare(ctx); err != nil {
		return Issued{}, err
	}
	key, err := m.holder(ctx, r)
	if err != nil {
		return Issued{}, err
	}
	refusals, err := m.store.Refusals(ctx, nil)
	if err != nil {
		return Issued{}, err
	}
	doubts, err := m.doubtsAbout(ctx, key)
	if err != nil {
		return Issued{}, err
	}
	key.Index = refusals.KeysIncarnation()
	key.Scope = r.Scope
	key.Name = cmp.Or(r.Name, key.Holder())
	key.Metadata = r.Metadata
	key.Roles = slices.Compact(slices.Sorted(slices.Values(r.Roles)))
	key.Created = time.Now().UTC().Truncate(time.Millisecond)
	key.Expires = key.Created.Add(cmp.Or(r.TTL, time.Duration(m.config.Keys.DefaultTTL)))
	create := m.createForGateway
	if m.config.Keys.Backend == config.BackendElasticsearch {
		create = m.createNative
	}
	secret, err := create(ctx, &key)
	if err != nil {
		return Issued{}, err
	}
	if err := m.confirm(ctx, key); err != nil {
		return Issued{}, err
	}
	m.logKey("key issued", key, r.By)
	result := issued(key, secret)
	result.Warnings = append(m.warnings(key), doubts...)
	return result, nil
}

func (m *Manager) check(r Request) error {
	switch {
	case r.TTL < 0 || r.TTL > time.Duration(m.config.Keys.MaxTTL):
		return failure(ErrBadRequest, "a life of %s is not within keys.max_ttl (%s)", config.Duration(r.TTL), m.config.Keys.MaxTTL)
	case len(r.Name) > maxNameBytes || len(r.Service) > maxNameBytes:
		return failure(ErrBadRequest, "a key's name is at most %d bytes", maxNameBytes)
	case r.Service != "" && (r.User != "" || len(r.Sources) > 0):
		return failure(ErrBadRequest, "a service's key has no person and no sources; give it roles or rules")
	case r.Service != "" && len(r.Roles)+len(r.Own.Rules()) == 0:
		return failure(ErrBadRequest, "a service's key would reach nothing; give it a role or a rule")
	}
	for _, name := range r.Roles {
		if _, ok := m.roles[name]; !ok {
			return failure(ErrBadRequest, "no role is called %.100q; the configuration has %s", name, cmp.Or(strings.Join(slices.Sorted(maps.Keys(m.roles)), ", "), "none"))
		}
	}
	for name, value := range r.Attributes {
		if err := roles.ValidateAttribute(value); err != nil {
			return failure(ErrBadRequest, "the attribute %.100q: %v", name, err)
		}
	}
	for _, rule := range r.Own.Rules() {
		if err := rule.Validate(); err != nil {
			return failure(ErrBadRequest, "the pattern %.100q: %v", rule.Pattern, err)
		}
	}
	return nil
}

func (m *Manager) holder(ctx context.Context, r Request) (Key, error) {
	if r.Service != "" {
		return Key{Service: r.Service}, nil
	}
	return m.Resolve(ctx, r.User, r.Sources)
}

func (m *Manager) createForGateway(ctx context.Context, key *Key) (string, error) {
	secret := newSecret()
	key.ID = newID()
	return secret, m.save(ctx, record{*key, hash(secret)})
}

func (m *Manager) save(ctx context.Context, r record) error {
	// With a random id, a conflict is this same write, sent again.
	if _, err := m.store.Cluster.Put(ctx, m.store.Names.Keys(), r.ID, r, cluster.Version{}); err != nil && !cluster.IsConflict(err) {
		return fmt.Errorf("store the key: %w", err)
	}
	return nil
}

// confirm ends a key that was just stored if its holder left a source meanwhile, since the sync
// that saw them go may have looked for their keys too early to find this one.
func (m *Manager) confirm(ctx context.Context, key Key) error {
	docs, err := m.store.Cluster.MultiGet(ctx, m.accessRefs(key.User, key.Sources)...)
	if err != nil {
		return fmt.Errorf("confirm the key: %w", err)
	}
	for i, source := range key.Sources {
		if !key.describes(source, accessDocument(docs[i])) {
			if _, err := m.end(ctx, []Key{key}, "the account changed while the key was being issued"); err != nil {
				return err
			}
			return failure(ErrNotFound, "the source %s no longer knows %s", source, key.User)
		}
	}
	return nil
}

func (k Key) logHolder() zap.Field {
	if k.Service != "" {
		return zap.String("service", k.Service)
	}
	return zap.String("user", k.User)
}

func (m *Manager) logKey(event string, key Key, by string) {
	fields := []zap.Field{zap.String("key", key.ID), key.logHolder(), zap.Strings("sources", key.Sources), zap.Time("expires", key.Expires), zap.String("by", by)}
	if key.HasRoles() {
		fields = append(fields, zap.Strings("roles", key.Roles), zap.Stringers("rules", key.Own.Rules()))
	}
	m.audit.Info(event, fields...)
}

// doubtsAbout warns of each source that may have dropped a key's person without our knowing.
func (m *Manager) doubtsAbout(ctx context.Context, key Key) ([]string, error) {
	if key.Service != "" {
		return nil, nil
	}
	standings, err := m.readStandings(ctx, key)
	var doubts []string
	for _, s := range standings {
		cause := s.state.Access.Unlisted
		if cause != "" {
			doubts = append(doubts, fmt.Sprintf("the last reading of the people of %s was incomplete, so %s may have left: %s", s.source, key.User, cause))
		}
	}
	return doubts, err
}

func (m *Manager) warnings(key Key) []string {
	var all []string
	// Any name will do here: only a missing attribute is certain to stay missing.
	for _, rule := range m.rolesOf(key.Scope, roles.User{Name: "-", Email: "-", Attributes: key.Attributes}).Rules() {
		var warning string
		unlimited := rule.ForAPI() && rule.Permission == roles.Admin
		switch {
		case rule.Void():
			warning = "gives nothing, because its query needs an attribute that the key lacks"
		case rule.ForAPI() && key.Owner != "":
			warning = "has no effect on a native key"
		case unlimited && key.Service != "" && m.store.Names.Prefix != "":
			warning = "passes on only reads of _cat, _cluster and _nodes, because cluster.prefix keeps keys from other deployments' indexes"
		case unlimited && key.Service != "":
			warning = "is as strong as aclsync's own cluster account: requests to that top-level API pass uninspected, " +
				"whatever the other rules say, and can reach every index, stored keys and permissions included"
		case unlimited:
			warning = "gives a person's key no uninspected access to a top-level API"
		case key.Owner != "" && key.Service == "" && rule.Permission.Writes():
			warning = "cannot let a person's native key write"
		case rule.Permission != roles.Deny && store.IsOwnName(rule.Pattern):
			warning = "gives nothing, because aclsync's own indexes are out of every rule's reach"
		default:
			continue
		}
		all = append(all, fmt.Sprintf("the rule %s %s", rule, warning))
	}
	return all
}

// Update gives a live key those of a request's parts that are set: a holder with their Scope,
// Metadata, and a TTL that counts from now. It reports whether that changed anything.
func (m *Manager) Update(ctx context.Context, id string, r Request) (changed bool, err error) {
	if err := m.check(r); err != nil {
		return false, err
	}
	if _, err := m.Get(ctx, id); err != nil {
		return false, err
	}
	var holder Key
	if r.User != "" || r.Service != "" {
		holder, err = m.holder(ctx, r)
		if err != nil {
			return false, err
		}
	}
	defer Outwait()
	now := time.Now().UTC().Truncate(time.Millisecond)
	live := false
	stored, err := cluster.Update(ctx, m.store.Cluster, m.store.Names.Keys(), id, func(k *record, exists bool) bool {
		live = exists && k.Live(now)
		if !live {
			return false
		}
		before := fingerprint(k)
		if holder.Holder() != "" {
			k.User = holder.User
			k.Realm = holder.Realm
			k.Sources = holder.Sources
			k.Accounts = holder.Accounts
			k.Service = holder.Service
			k.Scope = r.Scope
		}
		if r.Metadata != nil {
			k.Metadata = r.Metadata
		}
		if r.TTL > 0 {
			k.Expires = now.Add(r.TTL)
		}
		differs := fingerprint(k) != before
		// An earlier attempt may have been stored although its answer was lost.
		changed = changed || differs
		return differs
	})
	switch {
	case err != nil:
		return false, fmt.Errorf("update the key: %w", err)
	case !live:
		return false, failure(ErrBadRequest, "the key %s has expired or been invalidated, and cannot be updated", id)
	case changed:
		m.logKey("key updated", stored.Key, r.By)
	}
	if stored.Owner != "" {
		err = m.align(ctx, stored.Key, "")
	}
	if err == nil && holder.User != "" {
		err = m.confirm(ctx, stored.Key)
	}
	return changed, err
}

func fingerprint(v any) string {
	text, _ := json.Marshal(v) // Its raw parts were checked when they were read.
	return hash(string(text))
}
