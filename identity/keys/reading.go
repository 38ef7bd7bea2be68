package keys

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// ReadingTTL is how long one reading of a key, its holder's tokens and its sources' states serves
// the requests that carry that key. No release may raise it: an older one's commands wait only this long.
const ReadingTTL = 100 * time.Millisecond

// Outwait returns when every gateway reflects the keys, tokens and states written before the call.
func Outwait() { time.Sleep(ReadingTTL) }

// A keyReading is a key and what stood behind it, by real-time get.
type keyReading struct {
	record
	standings []standing
}

// A standing is the state of one of a key's sources, and the document there under its user id.
type standing struct {
	source string
	state  store.SourceState
	// doc is nil for a service, and if there is none.
	doc *store.AccessDocument
	// closed names the source's access-control index if that is closed.
	closed string
}

// read returns nil for a key that is unknown or has ended. For a key that was used before, its
// holder's documents are fetched in the same request as the key.
func (m *Manager) read(ctx context.Context, id string) (*keyReading, error) {
	m.mu.Lock()
	expected := m.recent[id]
	_, isEnded := m.unended[id]
	m.mu.Unlock()
	if isEnded {
		return nil, nil
	}
	docs, err := m.store.Cluster.MultiGet(ctx, append(m.refs(expected), cluster.Ref{Index: m.store.Names.Keys(), ID: id})...)
	if err != nil {
		return nil, fmt.Errorf("read the key: %w", err)
	}
	var r keyReading
	stored := docs[len(docs)-1]
	if !stored.Found {
		return nil, nil
	}
	readable := json.Unmarshal(stored.Source, &r.record) == nil
	if !readable || !r.Live(time.Now()) {
		return nil, nil
	}
	asExpected := r.User == expected.User && r.Service == expected.Service && slices.Equal(r.Sources, expected.Sources)
	if asExpected {
		r.standings, err = m.standings(r.Key, docs)
	} else {
		m.remember(id, r.Key)
		r.standings, err = m.readStandings(ctx, r.Key)
	}
	return &r, err
}

// maxRecent bounds Manager.recent.
const maxRecent = 20_000

func (m *Manager) remember(id string, key Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.recent) >= maxRecent {
		for other := range m.recent {
			delete(m.recent, other)
			break
		}
	}
	m.recent[id] = Key{User: key.User, Service: key.Service, Sources: key.Sources}
}

func (m *Manager) readStandings(ctx context.Context, key Key) ([]standing, error) {
	docs, err := m.store.Cluster.MultiGet(ctx, m.refs(key)...)
	if err != nil {
		return nil, fmt.Errorf("read the tokens: %w", err)
	}
	return m.standings(key, docs)
}

// configured returns those of a key's sources that exist today.
func (m *Manager) configured(key Key) []string {
	if key.Service != "" {
		return m.config.SourceNames()
	}
	return slices.DeleteFunc(slices.Clone(key.Sources), func(source string) bool {
		_, ok := m.config.Sources[source]
		return !ok
	})
}

// refs names the states of a key's sources, and then a person's access-control documents.
func (m *Manager) refs(key Key) (refs []cluster.Ref) {
	sources := m.configured(key)
	for _, source := range sources {
		refs = append(refs, cluster.Ref{Index: m.store.Names.State(), ID: store.StateID(source)})
	}
	if key.Service != "" {
		return refs
	}
	for _, ref := range m.accessRefs(key.User, sources) {
		ref.MayBeClosed = true
		refs = append(refs, ref)
	}
	return refs
}

// standings decodes the documents that refs named.
func (m *Manager) standings(key Key, docs []cluster.Doc) ([]standing, error) {
	sources := m.configured(key)
	all := make([]standing, len(sources))
	for i, source := range sources {
		all[i].source = source
		if docs[i].Found {
			if err := json.Unmarshal(docs[i].Source, &all[i].state); err != nil {
				return nil, fmt.Errorf("read the state of %s: %w", source, err)
			}
		}
		if key.Service == "" {
			stored := docs[len(sources)+i]
			all[i].doc = accessDocument(stored)
			if stored.Closed {
				all[i].closed = m.store.Names.Access(source)
			}
		}
	}
	return all, nil
}
