package sharepoint

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

type source struct {
	login, graph *rest.Client
	// hosts has a client for each origin that the configuration names. No other gets a token.
	hosts                  map[string]*rest.Client
	selectors              []selector
	mapping                map[string]string
	tenant, webhookURL     string
	everyoneIncludesGuests bool
	trustGraphRoles        bool
}

var _ interface {
	connectors.Source
	connectors.Directory
	connectors.Fetcher
	connectors.Feed
	connectors.Receiver
	connectors.Subscriber
	connectors.AccessChecker
} = (*source)(nil)

// Close implements io.Closer.
func (s *source) Close() error {
	err := errors.Join(s.login.Close(), s.graph.Close())
	for _, host := range s.hosts {
		err = errors.Join(err, host.Close())
	}
	return err
}

// pause holds back Graph and SharePoint alike, since they draw on one allowance.
func (s *source) pause(wait time.Duration) {
	s.graph.Pause(wait)
	for _, host := range s.hosts {
		host.Pause(wait)
	}
}

// throttled passes one host's Retry-After on to the others.
func (s *source) throttled(refusal *rest.StatusError) (time.Duration, bool) {
	wait := rest.RetryAfter(refusal.Header.Get("Retry-After"))
	limited := wait > 0 && (refusal.Status == http.StatusTooManyRequests || refusal.Status == http.StatusServiceUnavailable)
	if limited {
		s.pause(wait)
	}
	return wait, limited
}

// Check implements connectors.Source and connectors.Directory.
func (s *source) Check(ctx context.Context) error {
	sites, errs, err := s.sites(ctx)
	if err != nil {
		return err
	}
	for _, probe := range []struct{ role, address string }{
		{usersRole, "/users?$select=id,accountEnabled&$top=1"}, {groupsRole, "/groups?$select=id&$top=1"}, {organizationRole, organizationAddress},
	} {
		errs = append(errs, needs(probe.role, s.graph.Get(ctx, probe.address, nil, nil)))
	}
	// A host passes if one of its first few sites answers, since single sites may be locked.
	for origin, host := range s.hosts {
		err = nil
		onHost := slices.DeleteFunc(slices.Clone(sites), func(s site) bool { return s.host != host })
		for _, site := range onHost[:min(len(onHost), 5)] {
			_, err = all[siteUser](ctx, host, site.api(administratorsCall))
			if !denied(err) {
				break
			}
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", origin, needs(fullControl+" of the SharePoint API", err)))
		}
	}
	return errors.Join(errs...)
}
