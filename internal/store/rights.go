package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/aclsync/aclsync/internal/cluster"
)

// CheckRights names what our account may not do to an index. Each probe is a request that the
// cluster authorises and then cannot carry out, so nothing changes.
func (s *Store) CheckRights(ctx context.Context, index string) error {
	var missing []error
	probe := func(what string, err error) {
		e, ok := errors.AsType[*cluster.Error](err)
		forbidden := ok && (e.Status == http.StatusForbidden || e.Type == "security_exception")
		if forbidden {
			missing = append(missing, fmt.Errorf("cannot %s %s: %w", what, index, e))
		}
	}
	metas, err := s.Cluster.Meta(ctx, index)
	probe("read the mapping of", err)
	if err == nil && len(metas) == 0 {
		probe("create", s.Cluster.CreateIndex(ctx, index, json.RawMessage(`{"settings":{"index.number_of_shards":-1}}`)))
		return errors.Join(missing...)
	}
	_, err = s.Cluster.Count(ctx, index, nil)
	probe("search", err)
	_, err = s.Cluster.MultiGet(ctx, cluster.Ref{Index: index, ID: "aclsync:probe"})
	probe("get from", err)
	probe("refresh", s.Cluster.Refresh(ctx, index))
	if len(metas) > 0 {
		// No document has this version, so a write that is allowed ends in a conflict.
		never := cluster.Version{SeqNo: 1 << 50, Term: 1 << 30}
		refusals, err := s.Cluster.Bulk(ctx, index, []cluster.Op{
			{Action: cluster.Put, ID: "aclsync:probe", Was: never, Body: []byte("{}")},
			{Action: cluster.Delete, ID: "aclsync:probe", Was: never},
		})
		for _, refusal := range refusals {
			if refusal != nil && !cluster.IsConflict(refusal) {
				err = refusal
			}
		}
		probe("write to", err)
	}
	return errors.Join(missing...)
}
