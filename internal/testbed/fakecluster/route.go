package fakecluster

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"
)

// A request has its path in unescaped segments.
type request struct {
	method string
	path   []string
	query  url.Values
	body   []byte
}

func newRequest(r *http.Request, body []byte) request {
	path := strings.Split(strings.TrimPrefix(r.URL.EscapedPath(), "/"), "/")
	for i, segment := range path {
		path[i], _ = url.PathUnescape(segment) // It was escaped a moment ago.
	}
	return request{method: r.Method, path: path, query: r.URL.Query(), body: body}
}

// endpoint returns what is asked of an index, such as "_search". It is empty for the index itself.
func (r request) endpoint() string {
	if len(r.path) < 2 {
		return ""
	}
	return r.path[1]
}

func (r request) writes() bool { return r.endpoint() == "_bulk" || r.endpoint() == "_doc" }

type answer struct {
	status int
	body   []byte
}

func ok(body []byte) answer { return answer{status: http.StatusOK, body: body} }

var acknowledged = ok([]byte(`{"acknowledged":true}`))

// A failure is the engine's error, for a request or for one of its items.
type failure struct {
	status int
	kind   string
}

var noIndex = failure{status: http.StatusNotFound, kind: "index_not_found_exception"}

func (f failure) members() string {
	return fmt.Sprintf(`"status":%d,"error":{"type":%q,"reason":%[2]q}`, f.status, f.kind)
}

func (f failure) answer() answer {
	return answer{status: f.status, body: []byte("{" + f.members() + "}")}
}

func (c *Cluster) serve(r request) answer {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := r.path[0]
	switch name {
	case "_mget":
		return c.multiGet(gjson.GetBytes(r.body, "docs").Array())
	case "_search":
		// Every result fits the first page, so a scroll is only ever ended.
		if r.method == http.MethodDelete {
			return acknowledged
		}
	}
	if strings.HasPrefix(name, "_") {
		return c.unknown(r.method + " /" + strings.Join(r.path, "/"))
	}
	switch r.method + " " + r.endpoint() {
	case "PUT ":
		return c.createIndex(name, r.body)
	case "GET ", "GET _mapping", "GET _settings":
		return c.describe(name, r.query)
	case "PUT _mapping":
		return c.putMapping(name, r.body)
	case "POST _refresh":
		return c.refreshIndex(name)
	case "POST _search", "GET _search":
		return c.search(name, gjson.ParseBytes(r.body), r.query.Has("scroll"))
	case "POST _bulk":
		return c.bulk(name, r.body)
	case "PUT _doc":
		return c.put(name, r.path[2], r.query, r.body)
	}
	return c.unknown(r.method + " /" + strings.Join(r.path, "/"))
}

func (c *Cluster) unknown(what string) answer {
	c.options.Unknown(what)
	return failure{status: http.StatusBadRequest, kind: "unknown_to_the_fake_cluster"}.answer()
}
