package ldap

import (
	"context"
	"fmt"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"
)

const everything = "(objectClass=*)"

// open connects, and finds out what kind of server answers. The caller closes the session.
func (d *directory) open(ctx context.Context) (*session, error) {
	s := &session{directory: d, schema: &d.settings, pageSize: d.PageSize}
	err := s.connect(ctx)
	if err == nil {
		err = s.retrying(ctx, func() error { return s.identify(ctx) })
		if err != nil {
			err = fmt.Errorf("ask %s what kind of server it is: %w", d.URL, err)
		}
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *session) identify(ctx context.Context) error {
	root, err := s.entry(ctx, "", nil, "supportedCapabilities", "defaultNamingContext", "configurationNamingContext",
		"vendorName", "vendorVersion", "namingContexts")
	if err != nil {
		return err
	}
	if isDirsrv(root) {
		s.schema = s.forDirsrv(root)
		return nil
	}
	if !slices.Contains(values(root, "supportedCapabilities"), capabilityActiveDirectory) {
		return nil
	}
	domain, err := s.readDomain(ctx, root)
	if err == nil {
		s.schema = s.forDomain(domain)
	}
	return err
}

// entry reads one entry. One that the server does not show has no attributes.
func (s *session) entry(ctx context.Context, dn string, controls []goldap.Control, attributes ...string) (*goldap.Entry, error) {
	return s.firstEntry(ctx, &goldap.SearchRequest{BaseDN: dn, Filter: everything, Attributes: attributes, Controls: controls})
}

func (s *session) firstEntry(ctx context.Context, request *goldap.SearchRequest) (*goldap.Entry, error) {
	result, err := s.ask(ctx, request)
	switch {
	case unanswered(err):
		return nil, err
	case len(result.Entries) == 0:
		return &goldap.Entry{}, nil
	}
	return result.Entries[0], nil
}

// ask returns a result even with an error: what arrived before it.
func (s *session) ask(ctx context.Context, request *goldap.SearchRequest) (*goldap.SearchResult, error) {
	var result *goldap.SearchResult
	err := s.request(ctx, func() (err error) {
		result, err = s.conn.Search(request)
		return err
	})
	if result == nil {
		result = &goldap.SearchResult{}
	}
	return result, err
}
