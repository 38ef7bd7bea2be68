package sharepoint

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// workers is how many sites are read at once.
const workers = 4

// errLocked says that no site can be read, and some are closed to us. It differs from
// connectors.ErrSourceMissing, which leaves the documents findable: these must be hidden.
var errLocked = errors.New("the sites are locked, or closed to the application")

type site struct {
	// ID is the host, the site collection and the web, parted by commas.
	ID  string `json:"id"`
	URL string `json:"webUrl"`

	// host is the client of the configured host that the site is on.
	host *rest.Client
	path string
}

// key starts the ids of the site's documents. A web's id alone is shared by copies of a template.
func (s site) key() string {
	_, key, _ := strings.Cut(s.ID, ",")
	return key
}

// collection is what site groups and administrators belong to.
func (s site) collection() string {
	collection, _, _ := strings.Cut(s.key(), ",")
	return collection
}

// api returns the address of a call to SharePoint's own interface.
func (s site) api(call string) string { return escapePath(s.path) + "/_api/web/" + call }

func escapePath(path string) string { return (&url.URL{Path: path}).EscapedPath() }

func (s selector) selects(origin, path string) bool {
	if origin != s.origin {
		return false
	}
	if !s.below {
		// The site was looked up by its address, so its path needs no check.
		return true
	}
	subtree := connectors.Scope{ID: strings.ToLower(s.path), Tree: true}
	return subtree.Contains(strings.ToLower(path))
}

// sites returns the configured sites, and why any entry of the configuration gave none.
func (s *source) sites(ctx context.Context) (sites []site, absent []error, err error) {
	var everySite []site
	if slices.ContainsFunc(s.selectors, func(s selector) bool { return s.below }) {
		everySite, err = all[site](ctx, s.graph, "/sites/getAllSites?$select=id,webUrl")
		if err != nil {
			return nil, nil, fmt.Errorf("list the sites: %w", err)
		}
	}
	seen := map[string]bool{}
	for _, selector := range s.selectors {
		candidates := everySite
		reason := errors.New("no site is at or below this address")
		if !selector.below {
			candidates = make([]site, 1)
			reason = errors.New("the site has moved to another host")
			err := s.graph.Get(ctx, selector.address(), nil, &candidates[0])
			if rest.NotFound(err) || denied(err) {
				candidates = nil
				reason = err
			} else if err != nil {
				return nil, nil, err
			}
		}
		for _, found := range candidates {
			at, err := rest.ParseBase(found.URL)
			if err != nil || found.key() == "" || !selector.selects(originOf(at), at.Path) {
				continue
			}
			found.host = s.hosts[selector.origin]
			found.path = at.Path
			reason = nil
			if !seen[found.key()] {
				sites = append(sites, found)
				seen[found.key()] = true
			}
		}
		if reason != nil {
			absent = append(absent, fmt.Errorf("site %s%s: %w", selector.origin, selector.path, reason))
		}
	}
	if len(sites) == 0 && slices.ContainsFunc(absent, denied) {
		return nil, nil, fmt.Errorf("%w: %w", errLocked, errors.Join(absent...))
	}
	if len(sites) == 0 {
		return nil, nil, fmt.Errorf("%w: %w", connectors.ErrSourceMissing, errors.Join(absent...))
	}
	return sites, absent, nil
}

func (s selector) address() string {
	_, address, _ := strings.Cut(s.origin, "://")
	if s.path != "" {
		address += ":" + escapePath(s.path)
	}
	return "/sites/" + address + "?$select=id,webUrl"
}

// eachSite visits several sites at once, and stops at the first error.
func eachSite(ctx context.Context, sites []site, visit func(context.Context, site) error) error {
	return rest.Each(ctx, workers, len(sites), func(ctx context.Context, i int) error { return visit(ctx, sites[i]) })
}

// A library is what Graph calls a drive.
type library struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	URL  string `json:"webUrl"`
	site site
}

func (l library) key() string     { return l.site.key() + "/" + l.ID }
func (l library) address() string { return "/drives/" + url.PathEscape(l.ID) }
func (l library) String() string  { return l.site.URL + "/" + l.Name }

func (l library) itemAddress(id string) string { return l.address() + "/items/" + url.PathEscape(id) }

// libraries returns none for a site that has been deleted.
func (s *source) libraries(ctx context.Context, site site) ([]library, error) {
	libraries, err := all[library](ctx, s.graph, "/sites/"+escapePath(site.ID)+"/drives?$select=id,name,webUrl")
	siteDeleted := rest.NotFound(err) && len(libraries) == 0
	if err != nil && !siteDeleted {
		return nil, fmt.Errorf("list the libraries of %s: %w", site.URL, err)
	}
	// The Preservation Hold Library keeps copies of changed and deleted files from the whole site, for administrators alone.
	libraries = slices.DeleteFunc(libraries, func(l library) bool { return strings.HasSuffix(strings.ToLower(l.URL), "/preservationholdlibrary") })
	for i := range libraries {
		libraries[i].site = site
	}
	return libraries, nil
}
