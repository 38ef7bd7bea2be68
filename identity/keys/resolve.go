package keys

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// A person is a user id in the realm where it is unique.
type person struct{ user, realm string }

func (p person) String() string {
	if p.realm == "" {
		return p.user
	}
	return p.user + " (" + p.realm + ")"
}

// Resolve finds the one person whom a name fits, and returns the User, Realm, Sources and
// Accounts that their key would have. With sources, only those are asked and all must know them.
func (m *Manager) Resolve(ctx context.Context, name string, sources []string) (Key, error) {
	name = identity.FoldName(strings.TrimSpace(name))
	if name == "" {
		return Key{}, failure(ErrBadRequest, "name a person by user id, mail address or login")
	}
	named := len(sources) > 0
	if !named {
		sources = m.config.SourceNames()
	}
	sources = slices.Compact(slices.Sorted(slices.Values(sources)))
	for _, source := range sources {
		if _, ok := m.config.Sources[source]; !ok {
			return Key{}, failure(ErrBadRequest, "no source is called %q; there are %s", source, strings.Join(m.config.SourceNames(), ", "))
		}
	}
	p, err := m.identify(ctx, name, sources)
	if errors.Is(err, ErrNotFound) && named {
		// Another source may know them by this name, and these by their user id.
		p, err = m.identify(ctx, name, m.config.SourceNames())
	}
	if err != nil {
		return Key{}, err
	}

	docs, err := m.store.Cluster.MultiGet(ctx, m.accessRefs(p.user, sources)...)
	if err != nil {
		return Key{}, err
	}
	key := Key{User: p.user, Realm: p.realm, Accounts: map[string]string{}}
	for i, source := range sources {
		doc := accessDocument(docs[i])
		known := doc != nil && doc.Mark.Realm == p.realm
		active := known && (doc.Mark.Expires.IsZero() || time.Now().Before(doc.Mark.Expires))
		if active {
			key.Sources = append(key.Sources, source)
			key.Accounts[source] = doc.Mark.Account
		} else if named {
			return Key{}, failure(ErrNotFound, "the source %s does not know %s", source, p)
		}
	}
	if len(key.Sources) == 0 {
		return Key{}, unknown(name)
	}
	return key, nil
}

func unknown(name string) error {
	return failure(ErrNotFound, "no source knows %q: there is no such account, it is disabled, or `aclsync sync` has not seen it yet", name)
}

func (m *Manager) identify(ctx context.Context, name string, sources []string) (person, error) {
	fits := map[person]bool{}
	for _, source := range sources {
		search := cluster.Search{
			Index: m.store.Names.Access(source),
			Query: cluster.Term(store.PersonNamesField, name),
			Only:  []string{store.PersonRealmField, store.PersonUserField},
		}
		hits, _, err := cluster.Top[store.AccessDocument](ctx, m.store.Cluster, search, 10)
		if err != nil && !cluster.IsNoIndex(err) {
			return person{}, fmt.Errorf("look for %q: %w", name, err)
		}
		for _, hit := range hits {
			fits[person{hit.Source.Params().User, hit.Source.Mark.Realm}] = true
		}
	}
	var names []string
	for p := range maps.Keys(fits) {
		if len(fits) == 1 {
			return p, nil
		}
		names = append(names, p.String())
	}
	if len(names) == 0 {
		return person{}, unknown(name)
	}
	slices.Sort(names)
	return person{}, failure(ErrBadRequest, "%q is ambiguous: it fits %s; use a user id, or name the source", name, strings.Join(names, " and "))
}

func (m *Manager) accessRefs(user string, sources []string) []cluster.Ref {
	refs := make([]cluster.Ref, len(sources))
	for i, source := range sources {
		refs[i] = cluster.Ref{Index: m.store.Names.Access(source), ID: store.DocumentID(user)}
	}
	return refs
}

// accessDocument returns nil for a document that is missing, or that we did not write.
func accessDocument(doc cluster.Doc) *store.AccessDocument {
	var parsed store.AccessDocument
	if !doc.Found || json.Unmarshal(doc.Source, &parsed) != nil || parsed.Mark.Account == "" {
		return nil
	}
	return &parsed
}

// describes reports whether a source's document is of the very person to whom the key was issued.
func (k Key) describes(source string, doc *store.AccessDocument) bool {
	return doc != nil && doc.Mark.Account == k.Accounts[source] && doc.Mark.Realm == k.Realm
}
