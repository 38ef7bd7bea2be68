package sources

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/sources/pushed"
	"github.com/aclsync/aclsync/internal/store"
)

// sourceCluster is the cluster as one source's connector sees it.
type sourceCluster struct {
	*pushed.Inbox
	store *store.Store
}

// Cluster returns what a source's connector gets in connectors.Env.
func Cluster(s *store.Store, source string) connectors.Cluster {
	return sourceCluster{pushed.New(s, source), s}
}

func (c sourceCluster) Scan(ctx context.Context, index string, fields []string, visit func(string, json.RawMessage) error) error {
	index = c.store.Names.Stored(index)
	err := c.checkReach(ctx, index)
	if err == nil {
		err = cluster.Scan(ctx, c.store.Cluster, cluster.Search{Index: index, Only: fields}, func(hit cluster.Hit[json.RawMessage], _ int) error {
			return visit(hit.ID, hit.Source)
		})
	}
	switch {
	case cluster.IsNoIndex(err):
		return errors.Join(connectors.ErrSourceMissing, err)
	case cluster.HasStatus(err, http.StatusForbidden):
		return fmt.Errorf("%w; run `aclsync setup` again, which grants reading it", err)
	}
	return err
}

// checkReach refuses a name that leads to aclsync's own indexes, or to those of another deployment.
func (c sourceCluster) checkReach(ctx context.Context, name string) error {
	if c.store.Names.OutOfReach(name) {
		return fmt.Errorf("%s is one of aclsync's own indexes", name)
	}
	metas, err := c.store.Cluster.Meta(ctx, name)
	// The security plugin lets a tenant's reader search Dashboards' index, and not get its mapping.
	// On any other index, the role from `setup` gives both or neither.
	if cluster.HasStatus(err, http.StatusForbidden) {
		return nil
	}
	if err != nil {
		return err
	}
	for index, meta := range metas {
		mark, _ := store.ParseMark(meta)
		if err := c.store.Names.CheckOwner(index, mark); err != nil {
			return err
		}
		if c.store.Names.OutOfReach(index) {
			return fmt.Errorf("%s leads to %s, which is one of aclsync's own indexes", name, index)
		}
	}
	return nil
}
