//go:build integration

package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/explain"
	"github.com/aclsync/aclsync/internal/explain/audit"
	"github.com/aclsync/aclsync/internal/store"
)

func TestAWriteBlockIsNamed(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	s.records(doc("d", "team"), person("ann", "team"))
	s.sync(0)
	d := s.daemon()
	if answer := d.want(200, "", "GET", "/_aclsync/ready", ""); strings.Contains(answer, "problems") {
		t.Errorf("with nothing wrong, the answer is %s", answer)
	}

	// A block on one source's index leaves the instance ready.
	s.engine.Must(t, "PUT", s.expand("/.search-acl-filter-NAME/_settings"), `{"index.blocks.write": true}`)
	s.wantText(s.run(0, "status").stdout.String(), "writes_blocked", "blocks writes to .search-acl-filter-NAME (index.blocks.write)")
	s.wantText(d.want(200, "", "GET", "/_aclsync/ready", ""), `"problems":["writes_blocked"]`)
	d.awaitMetric(`aclsync_problem{problem="writes_blocked",source="NAME"} 1`)
	s.engine.Must(t, "PUT", s.expand("/.search-acl-filter-NAME/_settings"), `{"index.blocks.write": null}`)

	// Other tests use the shared indexes, so the proxy only reports a block on them.
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, body []byte, forward func([]byte) (int, []byte)) bool {
		if r.Method != http.MethodGet || !strings.Contains(r.URL.Path, store.StateIndex) {
			return false
		}
		_, answer := forward(body)
		const settings = `"settings":{"index":{`
		_, _ = w.Write(bytes.ReplaceAll(answer, []byte(settings), []byte(settings+`"blocks":{"read_only_allow_delete":"true"},`)))
		return true
	})
	s.wantText(s.run(0, "status").stdout.String(), store.StateIndex, "flood-stage")
	for _, stranger := range []string{"", "Bearer " + issuerToken} {
		answer := d.want(503, stranger, "GET", "/_aclsync/ready", "")
		s.wantText(answer, "the cluster blocks writes")
		if strings.Contains(answer, s.name) || strings.Contains(answer, store.OwnPrefix) {
			t.Errorf("a stranger is told %s", answer)
		}
	}
	s.wantText(d.want(503, "Bearer "+adminToken, "GET", "/_aclsync/ready", ""), `"source":"NAME"`, "read_only_allow_delete")
	proxy.Intercept(nil)
	d.want(200, "", "GET", "/_aclsync/ready", "")
}

func TestEveryAnswerKnowsAFence(t *testing.T) {
	s := newSite(t).records(doc("hr/pay", "staff")+doc("menu", "staff"), person("ann", "staff", "hr")+person("bob", "staff"))
	s.sync(0)

	// This is what a run leaves that is killed between raising a fence and rewriting the documents.
	s.write("docs.jsonl", doc("hr/pay", "hr")+doc("menu", "staff"))
	fence := store.Fence{ID: "f", Scope: store.Scope{ID: "hr", Tree: true}, Policy: policy.Policy{policy.AnyOf("", "hr")}, Since: time.Now()}
	fences, err := json.Marshal([]store.Fence{fence})
	s.must(err)
	s.engine.Must(t, "POST", s.expand("/.aclsync-state/_update/source:NAME"), fmt.Sprintf(`{"doc": {"fences": %s}}`, fences))

	text := s.run(0, "status").stdout.String()
	s.wantText(text, `behind a fence on everything in "hr"`)
	if strings.Contains(text, "problem") {
		t.Errorf("a fence is shown as a problem:\n%s", text)
	}
	s.wantText(s.run(0, "explain", "bob", "NAME", "hr/pay").stdout.String(), "cannot see", `by a fence on everything in "hr"`)
	ann := decode[explain.Explanation](t, s.run(0, "explain", "--json", "ann", "NAME", "hr/pay").stdout.String())
	if !ann.Allowed || len(ann.Fences) > 0 {
		t.Errorf("ann passes the fence, but: %+v", ann)
	}
	readers := decode[explain.Readers](t, s.run(0, "who", "--json", "NAME", "hr/pay").stdout.String())
	if len(readers.People) != 1 || readers.People[0].Login != "ann" || len(readers.Fences) != 1 {
		t.Errorf("who gives %+v", readers)
	}
	report := decode[audit.Report](t, s.run(0, "audit", "--json", "NAME").stdout.String())
	if !slices.Equal(report.WaitingDocuments.Examples, []string{"hr/pay"}) || !slices.Equal(report.VisibleToEveryone.Examples, []string{"menu"}) {
		t.Errorf("audit gives %+v", report)
	}

	// The block keeps serve from rewriting the document and lifting the fence.
	s.engine.Must(t, "PUT", s.expand("/search-NAME/_settings"), `{"index.blocks.write": true}`)
	d := s.daemon()
	b := s.browser()
	b.do(chromedp.Navigate(d.url + consolePath))
	b.await("h1", "Sign in")
	b.enter("token", adminToken)
	b.keys("\r")
	b.await(`[aria-label="NAME"]`, "blocks writes to search-NAME", "Closed by a fence", `Everything in "hr"`)
	b.picture("sources-with-problems")
	b.press("Explain")
	b.await("select", "NAME")
	b.enter("user", "bob")
	b.enter("id", "hr/pay")
	b.keys("\r")
	b.await("main", `A fence on everything in "hr"`)
	b.picture("explain-with-fence")
}
