//go:build integration

package integration

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestBadInputGetsOneClearMessageAndLosesNothing(t *testing.T) {
	o := newOffice(t)
	o.sync(0)
	ada, good := o.issue("ada"), o.read("aclsync.yaml")
	o.daemon()

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	o.must(err)
	closed := listener.Addr().String()
	o.must(listener.Close())
	untrusted := httptest.NewTLSServer(http.NotFoundHandler())
	defer untrusted.Close()

	for _, c := range []struct {
		name, old, new string
		status         int
		want           []string
	}{
		{"wrong cluster password", o.engine.Password, wrongPassword, 1, []string{"refused the login", "cluster.password"}},
		{"unreachable cluster", o.engine.URL, "http://" + closed, 1, []string{closed, "connection refused"}},
		{"untrusted cluster", o.engine.URL, untrusted.URL, 1, []string{untrusted.URL, "certificate", "cluster.ca_file"}},
		{"wrong directory password", testbed.LDAPPassword, wrongPassword, 1, []string{o.ldap.URL, "password"}},
		{"unreachable directory", o.ldap.URL, "ldap://" + closed, 1, []string{closed, "connection refused"}},
		{"untrusted directory", o.ldap.URL, o.ldap.TLSURL, 1, []string{o.ldap.TLSURL, "certificate", "ca_file"}},
		{"misspelt key", "bind_dn", "bindn", 2, []string{"line 4", "directories.corp.bindn", `"bind_dn"`}},
		{"unset variable", testbed.LDAPPassword, `"${ACLSYNC_TEST_UNSET}"`, 2, []string{"directories.corp.password", "ACLSYNC_TEST_UNSET"}},
	} {
		o.write("aclsync.yaml", strings.Replace(good, c.old, c.new, 1))
		for _, command := range []string{"sync", "check"} {
			message := o.run(c.status, command, "--log-level=error").stderr.String()
			if o.wantText(message, c.want...); strings.Count(message, "\n") != 1 {
				t.Errorf("%s: %s says more than one thing:\n%s", c.name, command, message)
			}
		}
		o.wantFinds(ada, "open.txt", "hr/pay.txt")
	}
}

func TestMistakesOnTheCommandLineAreUsageErrors(t *testing.T) {
	s := newSite(t)
	s.wantText(s.run(2, "sync").stderr.String(), "aclsync init")
	s.records(doc("d"), person("ann")+`{"_id": "ann@other.test", "identity": {"username": "ann"}}`).sync(0)
	for want, args := range map[string][]string{
		`Did you mean`: {"snyc"}, "--frce": {"sync", "--frce"}, `"nowhere"`: {"sync", "nowhere"}, "--as": {"search", "word"},
		"--help": {"key"}, "arg": {"key", "issue"}, "unit": {"key", "issue", "ann", "--ttl", "5"}, "--user": {"key", "invalidate"},
		"ambiguous": {"key", "issue", "ann"}, "name the source": {"sync", "--adopt"}, "no source": {"source", "remove", "NAME-b", "--yes"},
	} {
		s.wantText(s.run(2, args...).stderr.String(), want)
	}
	s.wantText(s.run(0, "--version").stdout.String(), "aclsync version")
	s.wantText(s.run(0, "check").stderr.String(), "max_staleness")
}

func TestAMistypedPathFailsAFirstSync(t *testing.T) {
	s := newSite(t)
	s.configure("sources:\n  NAME: {type: files, path: nowhere}")
	s.wantText(s.run(1, "sync").stderr.String(), s.path("nowhere"))
}

func TestCheckNamesMissingRights(t *testing.T) {
	s := newSite(t).records(doc("d"), person("ann"))
	s.sync(0)
	role, user := s.expand("/_plugins/_security/api/roles/NAME"), s.expand("/_plugins/_security/api/internalusers/NAME")
	s.engine.Must(t, "PUT", role, `{"cluster_permissions": ["cluster_monitor", "cluster_composite_ops"],
		"index_permissions": [{"index_patterns": ["*"], "allowed_actions": ["read", "indices:admin/mappings/get", "indices:admin/refresh*"]}]}`)
	s.engine.Must(t, "PUT", user, s.expand(`{"password": "A-long-Password-42!", "opendistro_security_roles": ["NAME"]}`))
	defer s.engine.Must(t, "DELETE", role, "")
	defer s.engine.Must(t, "DELETE", user, "")
	s.write("aclsync.yaml", `cluster: {url: "`+s.engine.URL+`", username: NAME, password: "A-long-Password-42!"}`+"\n"+jsonlSource)
	s.wantText(s.run(1, "check").stderr.String(), "cannot write to .aclsync-keys", "indices:data/write")
}

func TestAnEmptySourceFlagDoesNotMeanEverySource(t *testing.T) {
	s := newSite(t).records(doc("d", "x"), person("ann", "x"))
	s.sync(0)
	s.wantText(s.run(2, "key", "issue", "ann", "--source", "").stderr.String(), "--source is empty")
}
