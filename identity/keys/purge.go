package keys

import (
	"context"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
)

// keptAfterEnd is how long a key that has expired or been invalidated is still listed.
const keptAfterEnd = 7 * 24 * time.Hour

// Purge deletes the records of keys that ended long ago.
func (m *Manager) Purge(ctx context.Context) error {
	before := time.Now().Add(-keptAfterEnd).UnixMilli()
	return m.store.DeleteWhere(ctx, m.store.Names.Keys(), cluster.Any(cluster.Range("expires", "lt", before), cluster.Range("ended", "lt", before)))
}
