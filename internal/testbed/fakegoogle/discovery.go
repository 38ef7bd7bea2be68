package fakegoogle

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// Module is where Google publishes its discovery documents.
const Module = "google.golang.org/api@v0.317.0"

// A Discovery checks exchanges against Google's description of Drive and the Admin Directory.
// It is not safe for concurrent use.
type Discovery struct {
	methods []method
	// asked and given are fields, such as "File.name", that masks named and that replies had.
	asked, given map[string]bool
}

type document struct {
	RootURL, ServicePath string
	Parameters, Schemas  map[string]*schema
	resource
}

type resource struct {
	Methods   map[string]method
	Resources map[string]resource
}

type method struct {
	ID, HTTPMethod, FlatPath string
	Parameters               map[string]*schema
	Request, Response        *schema
	Scopes                   []string
	SupportsMediaDownload    bool

	document *document
	path     *regexp.Regexp
}

// ReadDiscovery reads the documents in Module's folder.
func ReadDiscovery(dir string) (*Discovery, error) {
	d := &Discovery{asked: map[string]bool{}, given: map[string]bool{}}
	for _, name := range []string{"drive/v3/drive-api.json", "admin/directory/v1/admin-api.json"} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		var doc document
		if err := json.Unmarshal(text, &doc); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		d.add(&doc, doc.resource)
	}
	// "changes/watch" is to be tried before a path with a parameter in the same place.
	slices.SortFunc(d.methods, func(a, b method) int { return strings.Count(a.FlatPath, "{") - strings.Count(b.FlatPath, "{") })
	return d, nil
}

var pathParameter = regexp.MustCompile(`\\\{\w+\\\}`)

func (d *Discovery) add(doc *document, r resource) {
	for _, m := range r.Methods {
		pattern := pathParameter.ReplaceAllString(regexp.QuoteMeta(doc.ServicePath+m.FlatPath), "[^/]+")
		m.document = doc
		m.path = regexp.MustCompile("^/" + pattern + "$")
		d.methods = append(d.methods, m)
	}
	for _, inner := range r.Resources {
		d.add(doc, inner)
	}
}

// Serves reports whether Google has a GET method at a whole address.
func (d *Discovery) Serves(address string) bool {
	return slices.ContainsFunc(d.methods, func(m method) bool {
		path, ok := strings.CutPrefix(address, m.document.RootURL)
		return ok && m.HTTPMethod == http.MethodGet && m.path.MatchString("/"+path)
	})
}

// NeverGiven returns the fields that a mask has named and no reply has had.
func (d *Discovery) NeverGiven() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.asked)), func(field string) bool { return d.given[field] })
}

// Check returns every way in which an exchange departs from the documents. They do not describe
// errors, so of a refusal only the request is checked. The scope is that of the request's token.
func (d *Discovery) Check(e fakeserver.Exchange, scope string) error {
	path := e.URL().EscapedPath()
	query := e.URL().Query()
	i := slices.IndexFunc(d.methods, func(m method) bool { return m.HTTPMethod == e.Method && m.path.MatchString(path) })
	if i < 0 {
		return fmt.Errorf("no method is %s %s", e.Method, path)
	}
	m := d.methods[i]
	c := &checker{Discovery: d, schemas: m.document.Schemas}
	if !slices.Contains(m.Scopes, scope) {
		c.fault("the scope %q does not allow it", scope)
	}
	c.query(m, query)
	c.body("request", m.Request, string(e.RequestBody), nil, map[string]bool{})

	media := query.Get("alt") == "media"
	if media && !m.SupportsMediaDownload {
		c.fault("it has no media")
	}
	var fields mask
	if query.Has("fields") {
		var err error
		fields, err = parseMask(query.Get("fields"))
		if err != nil || m.Response == nil {
			c.fault("the mask %q is malformed, or there is no reply to mask", query.Get("fields"))
		} else {
			c.mask("", m.Response, fields)
		}
	}
	onlyMedia := m.SupportsMediaDownload && m.Response == nil
	if e.Status/100 == 2 && !media && !onlyMedia {
		c.body("reply", m.Response, string(e.ReplyBody), fields, d.given)
	}
	if err := errors.Join(c.faults...); err != nil {
		return fmt.Errorf("%s: %w", m.ID, err)
	}
	return nil
}

func (c *checker) query(m method, query url.Values) {
	for name, p := range m.Parameters {
		if p.Required && p.Location == "query" && query.Get(name) == "" {
			c.fault("the parameter %s is missing", name)
		}
	}
	for name, values := range query {
		p := m.Parameters[name]
		if p == nil {
			p = m.document.Parameters[name]
		}
		known := p != nil && p.Location == "query" && !p.Deprecated
		if !known || (len(values) > 1 && !p.Repeated) {
			c.fault("the parameter %s is unknown, deprecated or repeated", name)
			continue
		}
		for _, value := range values {
			c.scalar(name, p, value)
		}
	}
}
