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
	client *cluster.Client
}

// Cluster returns what a source's connector gets in connectors.Env.
func Cluster(s *store.Store, source string) connectors.Cluster {
	return sourceCluster{pushed.New(s, source), s.Cluster}
}

func (c sourceCluster) Scan(ctx context.Context, index string, fields []string, visit func(string, json.RawMessage) error) error {
	if store.IsOwnName(index) {
		return fmt.Errorf("%s is one of aclsync's own indexes", index)
	}
	err := cluster.Scan(ctx, c.client, cluster.Search{Index: index, Only: fields}, func(hit cluster.Hit[json.RawMessage], _ int) error {
		return visit(hit.ID, hit.Source)
	})
	switch {
	case cluster.IsNoIndex(err):
		return errors.Join(connectors.ErrSourceMissing, err)
	case cluster.HasStatus(err, http.StatusForbidden):
		return fmt.Errorf("%w; run `aclsync setup` again, which grants reading it", err)
	}
	return err
}
