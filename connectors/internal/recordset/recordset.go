// Package recordset holds the code shared by the sources that list whole records, content included.
package recordset

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
)

// Listed gives a source that embeds it the methods that need no I/O.
type Listed struct{}

// ScopeOf implements connectors.Fetcher.
func (Listed) ScopeOf(id string) (connectors.Scope, error) {
	if id == "" || !utf8.ValidString(id) {
		return connectors.Scope{}, errors.New("a document's id is empty or not UTF-8")
	}
	return connectors.Scope{ID: id}, nil
}

// Open returns the record as Report listed it, so that its fields and permissions belong together.
func (Listed) Open(_ context.Context, listed connectors.Document) (connectors.Content, error) {
	content, ok := listed.Ref.(*connectors.Content)
	if !ok {
		return connectors.Content{}, fmt.Errorf("open %s: the document is not from a listing of this source", listed.ID)
	}
	return *content, nil
}

// Report lists a document, and keeps its content for Open.
func Report(sink connectors.Sink, content connectors.Content) error {
	listed := content.Document
	listed.Ref = &content
	for name, value := range content.Fields {
		listed.RefSize += len(name) + len(value)
	}
	return sink.Document(listed)
}

// Matcher returns a test for lying in one of the scopes.
func Matcher(scopes []connectors.Scope) func(id string) bool {
	ids := map[string]bool{}
	var trees []connectors.Scope
	for _, scope := range scopes {
		ids[scope.ID] = true
		if scope.Tree {
			trees = append(trees, scope)
		}
	}
	return func(id string) bool {
		return ids[id] || slices.ContainsFunc(trees, func(tree connectors.Scope) bool { return tree.Contains(id) })
	}
}

// IDs returns the ids that the scopes stand for, or nil if one of them is a tree.
func IDs(scopes []connectors.Scope) []string {
	ids := make([]string, len(scopes))
	for i, scope := range scopes {
		if scope.Tree {
			return nil
		}
		ids[i] = scope.ID
	}
	return ids
}

// RequirePeople checks that a source sets exactly one of `identities` and `directory`.
func RequirePeople(check *config.Checker) {
	switch {
	case check.Has("identities") && check.Has("directory"):
		check.Fault("identities", "set identities or directory, not both")
	case check.Has("identities"):
		check.Require("identities")
	case !check.Has("directory"):
		check.Fault("identities", "is required, unless the people come from a directory")
	}
}
