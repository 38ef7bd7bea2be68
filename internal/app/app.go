// Package app holds what one reading of the configuration makes: the store, the key manager and
// the live sources. Commands, routes and the scheduler all start from it.
package app

import (
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// An App's parts may be used concurrently.
type App struct {
	Config  *config.Config
	Store   *store.Store
	Keys    *keys.Manager
	Catalog *sources.Catalog
	Log     *zap.Logger
}

// New reaches neither the cluster nor any source.
func New(c *config.Config, client *cluster.Client, log *zap.Logger) (*App, error) {
	s := store.NewWithPrefix(client, c.Cluster.Prefix)
	catalog, err := sources.New(c, s, log)
	if err != nil {
		return nil, err
	}
	return &App{Config: c, Store: s, Keys: keys.NewManager(s, c, log), Catalog: catalog, Log: log}, nil
}

// Close frees the connections to the sources and the cluster.
func (a *App) Close() {
	a.Catalog.Close()
	a.Store.Cluster.Close()
}
