// Package sourcetest holds what the tests of the cloud connectors share: loading a configuration,
// keeping an index as a sync would, and working out who would find which documents.
package sourcetest

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError expects an error whose text contains a part.
func WantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want one with %q", err, part)
	}
}

// A Loader loads configurations that have sources of one type.
type Loader struct {
	Type      string
	NewConfig func() connectors.SourceConfig
	// Files are written beside the configuration. The keys are their names.
	Files map[string]string
}

// Load takes the YAML of a configuration without its cluster setting.
func (l Loader) Load(t testing.TB, text string) (*config.Config, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range l.Files {
		Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	file := filepath.Join(dir, "aclsync.yaml")
	Must(t, os.WriteFile(file, []byte("cluster: {url: 'http://127.0.0.1:9200'}\n"+text), 0o600))
	return config.Load(file, config.Types{Sources: map[string]func() connectors.SourceConfig{l.Type: l.NewConfig}})
}

// Roster lists the people and groups of a source.
func Roster(t testing.TB, identities func(context.Context) (identity.Listing, error)) *identity.Roster {
	t.Helper()
	listing, err := identities(t.Context())
	Must(t, err)
	return identity.NewRoster(listing, identity.RosterOptions{})
}

// Finds returns, in order, the ids of the documents that the person at a position in the roster
// would find at a time. Someone whose account is not active finds nothing.
func Finds(roster *identity.Roster, person int, documents map[string]connectors.Document, at time.Time) []string {
	if !roster.People[person].Active(at) {
		return nil
	}
	principals := roster.Holds(person)
	holds := func(p identity.Principal) bool { return slices.Contains(principals, p) }
	var ids []string
	for id, document := range documents {
		if document.Policy.Allows(holds, at) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Replace updates an index as a targeted run does: within the scopes, only what was fetched remains.
func Replace(index map[string]connectors.Document, scopes []connectors.Scope, fetched map[string]connectors.Document) {
	maps.DeleteFunc(index, func(id string, _ connectors.Document) bool {
		return slices.ContainsFunc(scopes, func(scope connectors.Scope) bool { return scope.Contains(id) })
	})
	maps.Copy(index, fetched)
}
