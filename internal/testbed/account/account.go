// Package account gives tests a cluster account with no more rights than aclsync asks for. It is
// apart from testbed, which the tests of the packages that it imports use.
package account

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

var (
	mu    sync.Mutex
	ready = map[testbed.Engine]bool{}
)

// LeastPrivileged returns the engine with the login of an account that has exactly the role which
// `aclsync setup` gives, with the rules as its --rule flags. The account is named after that role's
// content, so it is made once for each engine. An engine without security is returned as it is.
func LeastPrivileged(t testing.TB, admin testbed.Engine, rules ...string) testbed.Engine {
	t.Helper()
	if !admin.Secured(t) {
		return admin
	}
	needs := store.RoleNeeds{Elasticsearch: admin.IsElasticsearch(t)}
	needs.NativeKeys = needs.Elasticsearch
	for _, text := range rules {
		rule, err := roles.ParseRule(text)
		if err != nil {
			t.Fatal(err)
		}
		needs.Rules = append(needs.Rules, rule)
	}
	body, err := json.Marshal(store.AccountRole("", needs).Body)
	if err != nil {
		t.Fatal(err)
	}
	own := testbed.Engine{URL: admin.URL, Username: fmt.Sprintf("aclsync-%x", uint64(store.Fingerprint(string(body)))), Password: admin.Password}

	mu.Lock()
	defer mu.Unlock()
	if !ready[own] {
		if status, _ := own.Do(t, http.MethodGet, "/_cluster/health", ""); status != http.StatusOK {
			Configure(t, admin, store.AccountRole(own.Username, needs).Path, string(body))
			Create(t, admin, own.Username, own.Username)
		}
		ready[own] = true
	}
	return own
}

// Create makes an account that has one role, and the administrator's password.
func Create(t testing.TB, admin testbed.Engine, name, role string) testbed.Engine {
	t.Helper()
	path := "/_plugins/_security/api/internalusers/"
	key := "opendistro_security_roles"
	if admin.IsElasticsearch(t) {
		path = "/_security/user/"
		key = "roles"
	}
	Configure(t, admin, path+name, fmt.Sprintf(`{"password": %q, %q: [%q]}`, admin.Password, key, role))
	return testbed.Engine{URL: admin.URL, Username: name, Password: admin.Password}
}

// Configure puts a role or an account. OpenSearch keeps all of a kind in one document, so it tries
// again when another test wrote that first.
func Configure(t testing.TB, admin testbed.Engine, path, body string) {
	t.Helper()
	for range 20 {
		status, _ := admin.Do(t, http.MethodPut, path, body)
		if status < 300 {
			return
		}
		transient := status == http.StatusConflict || status >= 500
		if !transient {
			break
		}
		time.Sleep(100 * time.Millisecond)
	}
	admin.Must(t, http.MethodPut, path, body)
}
