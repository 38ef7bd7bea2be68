//go:build integration

package integration

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/account"
)

// template puts an index template, legacy or composable by its path, until the test ends.
func (s *site) template(path, body string) {
	s.t.Helper()
	s.direct("PUT", path, body)
	s.t.Cleanup(func() { s.engine.Do(s.t, "DELETE", s.expand(path), "") })
}

// output is all that a command prints.
func (s *site) output(status int, args ...string) string {
	s.t.Helper()
	p := s.run(status, args...)
	return p.stdout.String() + p.stderr.String()
}

func TestAnIndexThatATemplateMadeUnsafeIsRefused(t *testing.T) {
	const legacy, composable = "/_template/NAME", "/_index_template/NAME"
	for name, c := range map[string]struct{ path, pattern, definition, want string }{
		"a normalizer": {
			legacy, "search-NAME", `"mappings": {"properties": {"_allow_access_control": {"type": "keyword", "normalizer": "lowercase"}}}`, "normalizer",
		},
		"text left out of the source": {
			composable, "search-NAME", `"template": {"mappings": {"_source": {"excludes": ["body"]}}}`, "_source.excludes",
		},
		"deadlines left out of the source": {
			composable, ".search-acl-filter-NAME", `"template": {"mappings": {"_source": {"excludes": ["*.deadlines"]}}}`, "_source.excludes",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t).records(doc("upper", "ENG")+doc("lower", "eng"), person("ann", "eng"))
			s.template(c.path, `{"index_patterns": ["`+c.pattern+`"], `+c.definition+`}`)
			s.wantText(s.output(1, "check"), "would make "+c.pattern, c.want, "take that out of the template")
			s.wantText(s.output(1, "sync"), c.want, "delete the index")
			s.wantText(s.direct("GET", "/"+c.pattern+"/_count", ""), `"count":0`)
			if name != "a normalizer" {
				return
			}
			// An earlier version would have filled the index.
			s.direct("PUT", "/search-NAME/_doc/upper?refresh", `{"_allow_access_control": ["ENG"]}`)
			s.wantText(s.output(1, "check"), c.want, "delete the index")
			ann := s.issue("ann")
			s.wantText(s.wantRefused(ann, http.StatusServiceUnavailable), c.want)

			s.direct("DELETE", c.path, "")
			s.direct("DELETE", "/search-NAME", "")
			s.sync(0)
			s.wantFinds(ann, "lower")
		})
	}
}

func TestATemplatesPipelineMustLeaveTheTokensAlone(t *testing.T) {
	s := newSite(t).records(doc("d", "x"), person("ann", "x"))
	s.template("/_template/NAME", `{"index_patterns": ["search-NAME"], "settings": {"final_pipeline": "NAME"}}`)
	proxy := s.proxied()
	s.configure(jsonlSource)
	// The engine that tests use has no processors, so the definition is made up.
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if r.URL.Path != "/_ingest/pipeline/"+s.name {
			return false
		}
		_, _ = w.Write([]byte(s.expand(`{"NAME": {"processors": [{"lowercase": {"field": "_allow_access_control"}}]}}`)))
		return true
	})
	for _, command := range []string{"check", "sync"} {
		s.wantText(s.output(1, command), "index.final_pipeline of search-NAME", "must leave alone")
	}
}

func TestAnIndexPipelineThatStopsTheSyncHasTheSourceRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t).records(doc("kept", "x")+doc("revoked", "x"), person("ann", "x"))
	s.sync(0)
	ann := s.issue("ann")
	s.wantFinds(ann, "kept", "revoked")

	s.direct("PUT", "/search-NAME/_settings", `{"index.final_pipeline": "NAME"}`)
	s.records(doc("kept", "x")+doc("revoked", "y"), person("ann", "x"))
	s.wantText(s.output(1, "sync"), "index.final_pipeline of search-NAME")
	s.wantText(s.wantRefused(ann, http.StatusServiceUnavailable), "index.final_pipeline of search-NAME")

	s.direct("PUT", "/search-NAME/_settings", `{"index.final_pipeline": null}`)
	s.sync(0)
	s.wantFinds(ann, "kept")
}

func TestAClosedIndexStopsOnlyItsSource(t *testing.T) {
	s := newSite(t)
	s.configure(jsonlSource + "  NAME-b: {type: jsonl, documents: more.jsonl, identities: people.jsonl}\n")
	s.write("docs.jsonl", doc("a", "x"))
	s.write("more.jsonl", doc("b", "x"))
	s.write("people.jsonl", person("ann", "x"))
	s.sync(0)
	ann := s.issue("ann")
	for _, index := range []string{"search-NAME", ".search-acl-filter-NAME"} {
		s.direct("POST", "/"+index+"/_close", "")
		s.wantText(s.output(1, "check"), "POST /"+index+"/_open")
		s.eventually("the source is refused", func() bool {
			status, _ := s.daemon().search(ann, "/search-NAME/_search")
			return status == http.StatusServiceUnavailable
		})
		s.wantText(s.wantRefused(ann, http.StatusServiceUnavailable), index+" is closed")
		s.wantFindsAt("/search-NAME-b/_search", ann, "b")
		s.wantFindsAt("/search-*/_search", ann, "b")

		req, err := http.NewRequest(http.MethodGet, s.daemon().url+"/search-*/_search", nil)
		s.must(err)
		req.Header.Set("Authorization", ann.Authorization)
		res, err := http.DefaultClient.Do(req)
		s.must(err)
		s.must(res.Body.Close())
		s.wantText(res.Header.Get("Warning"), index+" is closed")
		status := s.start("status")
		<-status.done
		s.wantText(status.stdout.String(), index+" is closed")

		s.direct("POST", "/"+index+"/_open", "")
		s.eventually("the source is served again", func() bool {
			_, found := s.daemon().search(ann, "/search-*/_search")
			return len(found) == 2
		})
	}
}

func TestASmallResultWindowMeansSmallerPages(t *testing.T) {
	ids := numbered("d", 0, 30)
	s := newSite(t).records(lines(doc, ids, "x"), lines(person, numbered("p", 0, 12), "x")+person("ann", "x"))
	s.template("/_template/NAME", `{"index_patterns": ["search-NAME", ".search-acl-filter-NAME"], "settings": {"max_result_window": 7}}`)
	s.wantText(s.output(0, "check"), "index.max_result_window is 7 for search-NAME", "raise it")
	s.sync(0)
	s.write("docs.jsonl", lines(doc, ids[1:], "x")+doc(ids[0], "y"))
	second := s.sync(0)
	s.wantRun(second.content, "ok updated=1 unchanged="+strconv.Itoa(len(ids)-1))
	s.issue("ann")
	s.run(0, "audit", "NAME")
}

func TestTheRoleOfTheFirstReleaseIsStillEnough(t *testing.T) {
	const api = "/_plugins/_security/api/"
	s := newSite(t)
	t.Cleanup(func() {
		s.engine.Do(t, "DELETE", api+"internalusers/"+s.name, "")
		s.engine.Do(t, "DELETE", api+"roles/"+s.name, "")
	})
	role, err := json.Marshal(store.AccountRole(s.name, store.RoleNeeds{}).Body)
	s.must(err)
	older := string(role)
	for _, action := range []string{"admin/template/get", "admin/index_template/get", "admin/index_template/simulate_index", "monitor/stats"} {
		older = strings.Replace(older, `,"indices:`+action+`"`, "", 1)
	}
	account.Configure(t, s.engine, api+"roles/"+s.name, older)
	s.configureAs(account.Create(t, s.engine, s.name, s.name), jsonlSource)
	s.options("settings: {replication: {type: SEGMENT}}", "")
	s.write("docs.jsonl", doc("d", "x"))
	s.write("people.jsonl", person("ann", "x"))

	s.wantText(s.output(0, "check"), "the index templates could not be read", "aclsync setup")
	s.sync(0)
	s.wantText(s.output(0, "check"), "search-NAME has segment replication", "lag could not be read")
	s.wantFinds(s.issue("ann"), "d")
}
