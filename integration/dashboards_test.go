//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/connectors/dashboards"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
	"github.com/aclsync/aclsync/internal/testbed/account"
)

// savedObjects makes an index as Dashboards does, behind the alias .kibana, which the security
// plugin treats specially. Tests that use it cannot run in parallel.
func (s *site) savedObjects() (save func(id, members string)) {
	index := "/.kibana_" + s.name
	s.engine.Must(s.t, "PUT", index, `{"aliases": {".kibana": {}}, "mappings": {"dynamic": false}}`)
	s.t.Cleanup(func() { s.engine.Do(s.t, "DELETE", index, "") })
	return func(id, members string) {
		path := index + "/_doc/" + url.PathEscape(id) + "?refresh=true"
		if kind, _, _ := strings.Cut(id, ":"); members == "" {
			s.engine.Must(s.t, "DELETE", path, "")
		} else {
			s.engine.Must(s.t, "PUT", path, fmt.Sprintf(`{"type": %q, %s}`, kind, members))
		}
	}
}

// connect makes a connector in this process, and returns its store and a way to cut it off.
func (s *site) connect(c connectors.SourceConfig) (source connectors.Source, st *store.Store, cutOff func()) {
	proxy := s.proxied()
	client, err := cluster.New(config.Cluster{URL: []string{proxy.URL}, Username: s.engine.Username, Password: config.NewSecret(s.engine.Password)}, zap.NewNop())
	s.must(err)
	s.t.Cleanup(client.Close)
	st = store.New(client)
	source, err = c.NewSource(connectors.Env{Name: s.name, Cluster: sources.Cluster(st, s.name)})
	s.must(err)
	return source, st, func() { forbidPaths(proxy, "/") }
}

// forbidPaths has the proxy refuse each request whose path has the text in it.
func forbidPaths(proxy *testbed.Proxy, part string) {
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if strings.Contains(r.URL.Path, part) {
			w.WriteHeader(http.StatusForbidden)
		}
		return strings.Contains(r.URL.Path, part)
	})
}

// rewriting completes a harness for a system in which every change is a write of the whole document.
func rewriting(h connectortest.SourceHarness, prefix string, write func(id, text string, readers []identity.Principal)) connectortest.SourceHarness {
	texts, readers := map[string]string{}, map[string][]identity.Principal{}
	h.Put = func(name, text string, to []identity.Principal) string {
		id := prefix + name
		texts[id], readers[id] = text, to
		write(id, text, to)
		return id
	}
	h.SetText = func(id, text string) { h.Put(id[len(prefix):], text, readers[id]) }
	h.SetReaders = func(id string, to []identity.Principal) { h.Put(id[len(prefix):], texts[id], to) }
	h.VersionIgnoresPermissions = true
	return h
}

func TestDashboardsConforms(t *testing.T) {
	connectortest.Source(t, func(t *testing.T) connectortest.SourceHarness {
		s := newSite(t)
		save := s.savedObjects()
		source, _, cutOff := s.connect(dashboards.NewConfig())
		return rewriting(connectortest.SourceHarness{
			Source: source, Readers: [2]identity.Principal{"user:ada", "group:hr"}, Break: cutOff, Outside: []string{"no-type", ":x"},
			Delete: func(id string) { save(id, "") },
		}, "search:", func(id, text string, readers []identity.Principal) {
			var names []string
			for _, p := range readers {
				names = append(names, strings.Replace(string(p), ":", "/", 1))
			}
			save(id, fmt.Sprintf(`"search": {"description": %q}, "permissions": {"read": %s}`, text, quoted(names)))
		})
	})
}

func TestDashboardsFromSavedObjectsToSearch(t *testing.T) {
	s := newSite(t)
	proxy, save := s.proxied(), s.savedObjects()
	ldap := testbed.Slapd(t, s.account("ada", 1001, gidStaff)+s.account("bob", 1002, gidStaff)+s.account("root", 1003, gidStaff)+
		testbed.LDAPGroup("hr", gidHR, "memberUid: ada"))
	s.configure(directory(ldap.URL, testbed.LDAPReader) +
		"sources:\n  NAME: {type: dashboards, index: .kibana, directory: corp, super_admins: [user/root], anonymous: anonymous}\n")
	s.wantText(s.run(1, "check").stderr.String(), "aclsync setup")
	s.wantText(s.run(0, "setup", "--print").stdout.String(), `".kibana"`, "global_tenant")
	s.write("aclsync.yaml", strings.Replace(s.read("aclsync.yaml"),
		account.LeastPrivileged(t, s.engine).Username, account.LeastPrivileged(t, s.engine, ".kibana/read").Username, 1))

	save("workspace:Hr", `"workspace": {"name": "People"}, "permissions": {"write": {"groups": ["HR"]}, "library_write": {"groups": ["HR"]}}`)
	save("dashboard:pay", `"dashboard": {"title": "Pay"}, "workspaces": ["Hr"], "references": [{"type": "search", "id": "orphan"}]`)
	save("search:all", `"search": {"title": "All"}, "permissions": {"read": ["*"]}`)
	save("search:lobby", `"permissions": {"read": ["user/anonymous"]}`)
	save("search:orphan", `"permissions": {"write": ["user/gone"]}`)
	save("data-source:db", `"data-source": {"title": "DB", "auth": {"credentials": {"password": "hunter2"}}}, "permissions": {"read": ["*"]}`)
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, body []byte, forward func([]byte) (int, []byte)) bool {
		if _, answer := forward(body); strings.Contains(string(answer), "hunter2") {
			t.Errorf("%s fetched a credential", r.URL.Path)
		}
		return false
	})
	s.wantRun(s.sync(0).content, "ok created=5")
	ada, bob := s.issue("ada"), s.issue("bob")
	s.wantFinds(ada, "workspace:Hr", "dashboard:pay", "search:all")
	s.wantFinds(bob, "search:all")
	s.wantFinds(s.issue("anonymous"), "search:lobby")
	s.wantFinds(s.issue("root"), "workspace:Hr", "dashboard:pay", "search:all", "search:lobby", "search:orphan")
	s.wantText(s.stored("search-NAME", "dashboard:pay"), `"title":"Pay"`, `"type":"dashboard"`)
	s.wantText(s.run(0, "explain", "--json", "ada", "NAME", "dashboard:pay").stdout.String(), `"allowed": true`, `"source_allows": true`)
	s.wantText(s.run(0, "audit", "--json", "NAME").stdout.String(), `"too_open": 0`, `"too_closed": 0`)
	s.wantText(s.run(0, "explain", "ada", "NAME", "dashboard:pay").stdout.String(), "may edit dashboard:pay", "may manage workspace:Hr")
	s.wantText(s.run(0, "audit", "NAME").stdout.String(), "search:orphan: nobody but the super admins", "dashboard:pay: depends on search:orphan")

	// The directory's watch reaches this source too.
	s.write("watching.yaml", strings.Replace(s.read("aclsync.yaml"), "type: ldap", "type: ldap, watch: true", 1))
	watching := s.serve("--config", "watching.yaml")
	ldap.Apply(t, membership("add", "hr", "bob"))
	s.eventually("bob finds the workspace", func() bool {
		_, ids := s.daemon().search(bob, "/_search")
		return len(ids) == 3
	})
	ldap.Apply(t, membership("delete", "hr", "bob"))
	s.eventually("bob has lost the workspace", func() bool {
		_, ids := s.daemon().search(bob, "/_search")
		return len(ids) == 1
	})
	s.must(watching.Process.Signal(os.Interrupt))
	watching.status()

	// A change of members, even to everyone, takes only the access-control sync and rewrites no object.
	save("workspace:Hr", `"workspace": {"name": "People"}, "permissions": {"library_read": ["*"]}`)
	s.sync(0, "--access-control")
	s.wantFinds(bob, "workspace:Hr", "dashboard:pay", "search:all")
	save("workspace:Hr", `"workspace": {"name": "People"}, "permissions": {"management": ["user/bob"]}`)
	s.wantRun(s.sync(0).content, "ok unchanged=5")
	s.wantFinds(ada, "search:all")

	// A scan that fails after its first page deletes nothing.
	var many strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&many, "{\"index\": {\"_id\": \"config:%d\"}}\n{\"type\": \"config\"}\n", i)
	}
	s.engine.Must(t, "POST", s.expand("/.kibana_NAME/_bulk?refresh=true"), many.String())
	save("search:all", `"search": {"title": "All"}, "permissions": {"read": ["*"]}`)
	forbidPaths(proxy, "/_search/scroll")
	failed := s.sync(3)
	s.wantRun(failed.content, "partial unchanged=4")
	s.wantFinds(bob, "workspace:Hr", "dashboard:pay", "search:all")
}
