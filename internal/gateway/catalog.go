package gateway

import (
	"context"
	"sync"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/ttlcache"
)

// MetadataTTL is the greatest age of what a request knows about indexes, aliases and mappings.
//
// Within that time a search can only miss a new index or field, or go by an alias as it was: the
// holder's tokens and the hiding of fields do not depend on this knowledge being fresh.
const MetadataTTL = 250 * time.Millisecond

// Outwait returns when every gateway reflects what was written before the call: indexes, aliases
// and mappings, as well as keys and tokens.
func Outwait() { time.Sleep(max(MetadataTTL, keys.ReadingTTL, store.RefusalsTTL)) }

// A catalog caches index metadata briefly, for all requests.
type catalog struct {
	*ttlcache.Cache[[]*index]
	// contentPattern covers every source's index, so one lookup serves nearly all requests.
	contentPattern string
	names          store.Names

	mu      sync.Mutex
	written time.Time
}

func newCatalog(s *store.Store) *catalog {
	read := func(ctx context.Context, name string) ([]*index, error) { return readIndexes(ctx, s, name) }
	return &catalog{Cache: ttlcache.New(MetadataTTL, read), contentPattern: s.Names.Content("*"), names: s.Names}
}

// lookup returns a list that includes every index that the name leads to, and may include others. The
// metadata was requested no earlier than since.
func (c *catalog) lookup(ctx context.Context, name string, since time.Time) ([]*index, error) {
	if _, isContent := c.names.Source(name); isContent {
		name = c.contentPattern
	}
	return c.GetSince(ctx, name, since)
}

// noteWrite records a write through this gateway, which may have added an index or a field.
func (c *catalog) noteWrite() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.written = time.Now()
}

func (c *catalog) lastWrite() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.written
}
