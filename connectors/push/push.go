// Package push is the source to which an application sends its documents and people.
package push

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/connectors/record"
	"github.com/aclsync/aclsync/identity"
)

type settings struct {
	// Token is what the application sends as `Authorization: Bearer`. It opens this source's push
	// routes and nothing else, and must differ from every other token.
	Token config.Secret `yaml:"token"`
}

// NewConfig returns the empty configuration block of a push source.
func NewConfig() connectors.SourceConfig { return &settings{} }

// Validate implements config.Validator.
func (s *settings) Validate(check *config.Checker) {
	check.Require("token")
	if token := s.Token.Reveal(); token != strings.TrimSpace(token) {
		check.Fault("token", "has white space around it, which a header cannot carry")
	}
}

// PushToken turns the source's push routes on.
func (s *settings) PushToken() config.Secret { return s.Token }

// NewSource implements connectors.SourceConfig.
func (s *settings) NewSource(env connectors.Env) (connectors.Source, error) {
	if env.Cluster == nil {
		return nil, errors.New("a push source needs the cluster")
	}
	return source{cluster: env.Cluster}, nil
}

type source struct {
	recordset.Listed
	cluster connectors.Cluster
}

var (
	_ connectors.Fetcher   = source{}
	_ connectors.Directory = source{}
)

// Check reads no record. A source to which nothing has been pushed yet is in order.
func (s source) Check(ctx context.Context) error {
	err := s.cluster.PushedDocuments(ctx, []string{}, nil)
	if errors.Is(err, connectors.ErrSourceMissing) {
		return nil
	}
	return err
}

func (s source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

func (s source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	if len(scopes) == 0 {
		return nil
	}
	wanted := recordset.Matcher(scopes)
	return s.cluster.PushedDocuments(ctx, recordset.IDs(scopes), func(text, permissions []byte) error {
		d, err := parse(text, permissions)
		if err != nil {
			sink.Incomplete(fmt.Errorf("a stored record is damaged: %w", err))
			return nil
		}
		if !wanted(d.ID) {
			return nil
		}
		if d.Warning != "" {
			sink.Warn(d.ID, d.Warning)
		}
		return recordset.Report(sink, d.Content())
	})
}

func parse(text, permissions []byte) (record.Document, error) {
	d, err := record.ParseDocument(text)
	if err != nil || len(permissions) == 0 {
		return d, err
	}
	change, err := record.ParsePermissions(permissions)
	d.Policy = change.Policy
	d.Warning = change.Warning
	if err != nil {
		d.Warning = fmt.Sprintf("its stored permissions are damaged, so the document is closed to all: %v", err)
	}
	return d, nil
}

// Identities treats a person whose record is doubtful as disabled. Calling the listing incomplete
// instead would keep everyone else from gaining access until the application sends that person again.
func (s source) Identities(ctx context.Context) (identity.Listing, error) {
	var people record.People
	var warnings []string
	var faults []error
	err := s.cluster.PushedIdentities(ctx, func(text []byte) error {
		r, err := record.ParseIdentity(text)
		if err != nil {
			faults = append(faults, fmt.Errorf("a stored record is damaged: %w", err))
			return nil
		}
		var name string
		if r.Group != nil {
			name = string(r.Group.Token)
		} else {
			name = r.Person.User.ID
			r.Person.User.Disabled = r.Person.User.Disabled || r.Person.Fault != nil
		}
		if fault := people.Add(0, r); fault != nil {
			warnings = append(warnings, fmt.Sprintf("%q: %v", name, fault))
		}
		return nil
	})
	err = errors.Join(append(faults, err)...)
	listing := people.Listing()
	listing.Warnings = append(listing.Warnings, warnings...)
	listing.GroupsMissing = err != nil
	return listing, err
}
