package gateway

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/gateway/query"
)

func TestSearchAsAppliesTheFiltersAndLimitsOfARequest(t *testing.T) {
	var sent atomic.Pointer[string]
	g, _ := gatewayBefore(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			_, _ = io.WriteString(w, `{"notes":{"mappings":{}}}`)
			return
		}
		body, _ := io.ReadAll(r.Body)
		sent.Store(new(string(body)))
		_, _ = io.WriteString(w, `{"hits":{"hits":[{"_index":"notes","_source":{"n":1,"_allow_access_control":["x"]}}]}}`)
	})
	const roleQuery = `{"term":{"n":1}}`
	rule := roles.Rule{Pattern: "notes", Permission: roles.ReadWrite, Query: []byte(roleQuery)}
	access := &keys.Access{Key: keys.Key{Service: "s"}, Roles: roles.Set{{Rules: []roles.Rule{rule}}}}

	answer, err := g.SearchAs(t.Context(), access, "/notes/_search", []byte("{}"))
	if err != nil {
		t.Fatal(err)
	}
	if want := `{"hits":{"hits":[{"_index":"notes","_source":{"n":1}}]}}`; string(answer) != want {
		t.Errorf("the answer is %s, want %s", answer, want)
	}
	if search := *sent.Swap(nil); !strings.Contains(search, roleQuery) {
		t.Errorf("the search lacks the role's query: %s", search)
	}

	for _, c := range []struct {
		path, body string
		status     int
	}{
		{"/other/_search", "{}", http.StatusForbidden},
		{"/notes/_doc", "{}", http.StatusBadRequest},
		{"/notes/_search", `{"suggest":{}}`, http.StatusBadRequest},
		{"/notes/_search", strings.Repeat(" ", 101), http.StatusRequestEntityTooLarge},
	} {
		_, err := g.SearchAs(t.Context(), access, c.path, []byte(c.body))
		failure, ok := errors.AsType[*query.Failure](err)
		if !ok || failure.Status != c.status {
			t.Errorf("%s %s: got %v, want status %d", c.path, c.body, err, c.status)
		}
		if body := sent.Swap(nil); body != nil {
			t.Errorf("%s %s: the cluster got %s", c.path, c.body, *body)
		}
	}
}
