package sharepoint

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

var deltaHeader = http.Header{
	"Prefer":             {"deltashowremovedasdeleted, deltatraversepermissiongaps, deltashowsharingchanges, hierarchicalsharing"},
	"deltaExcludeParent": {"true"},
}

func firstDelta(l library) string { return l.address() + "/root/delta?$select=" + itemFields }

// delta visits items, some more than once, and returns the link to the changes after them.
func (s *source) delta(ctx context.Context, address string, visit func(*item)) (link string, err error) {
	err = walk(ctx, s.graph, rest.Request{URL: address, Header: deltaHeader}, func(p page[item]) {
		for i := range p.Value {
			visit(&p.Value[i])
		}
		link = p.DeltaLink
	})
	if err == nil && link == "" {
		err = errors.New("the listing ends without a delta link")
	}
	return link, err
}

// A position has each library's delta link by its key. A library or site that could not be read
// has an empty link, which has it listed next time.
type position map[string]string

// Cursor implements connectors.Feed.
func (s *source) Cursor(ctx context.Context) (string, error) {
	_, cursor, err := s.Changes(ctx, "{}")
	return cursor, err
}

// Changes implements connectors.Feed. A site or library that fails becomes a scope, so that Fetch
// accounts for it and the others go on.
func (s *source) Changes(ctx context.Context, cursor string) ([]connectors.Scope, string, error) {
	var before position
	if json.Unmarshal([]byte(cursor), &before) != nil {
		return nil, "", connectors.ErrCursorExpired
	}
	sites, _, err := s.sites(ctx)
	if err != nil && !errors.Is(err, errLocked) {
		return nil, "", err
	}
	var (
		mu     sync.Mutex
		scopes []connectors.Scope
		after  = position{}
	)
	note := func(key, link string, changed ...connectors.Scope) {
		mu.Lock()
		defer mu.Unlock()
		after[key] = link
		scopes = append(scopes, changed...)
	}
	err = eachSite(ctx, sites, func(ctx context.Context, site site) error {
		libraries, err := s.libraries(ctx, site)
		if err != nil {
			note(site.key(), "", connectors.Scope{ID: site.key(), Tree: true})
		}
		for _, l := range libraries {
			changed, link := s.libraryChanges(ctx, l, before[l.key()])
			note(l.key(), link, changed...)
		}
		return nil
	})
	if err != nil {
		return nil, "", err
	}
	for key := range before {
		if _, ok := after[key]; !ok {
			scopes = append(scopes, connectors.Scope{ID: key, Tree: true})
		}
	}
	next, err := json.Marshal(after)
	return scopes, string(next), err
}

// libraryChanges gives the whole library for a changed folder, since Graph reports nothing of what
// inherits from it or lies below it.
func (s *source) libraryChanges(ctx context.Context, l library, link string) (scopes []connectors.Scope, next string) {
	whole := []connectors.Scope{{ID: l.key(), Tree: true}}
	if link != "" {
		files := map[string]bool{}
		folders := false
		next, err := s.delta(ctx, link, func(i *item) {
			if i.File != nil {
				files[i.ID] = true
			} else if i.Root == nil || i.SharedChanged != nil {
				folders = true
			}
		})
		switch {
		case err == nil && folders:
			return whole, next
		case err == nil:
			for _, id := range slices.Sorted(maps.Keys(files)) {
				scopes = append(scopes, connectors.Scope{ID: l.key() + "/" + id})
			}
			return scopes, next
		}
	}
	next, _ = s.delta(ctx, firstDelta(l)+"&token=latest", func(*item) {})
	return whole, next
}
