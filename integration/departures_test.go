//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/testbed"
)

func deleteAccount(login string) string {
	return fmt.Sprintf("dn: uid=%s,%s\nchangetype: delete\n\n", login, testbed.LDAPPeople)
}

const branchReferral = "dn: ou=Branch," + testbed.LDAPPeople + "\nobjectClass: referral\nobjectClass: extensibleObject\nou: Branch\n" +
	"ref: ldap://branch.invalid/ou=Branch,dc=example,dc=test\n\n"

func (s *site) awaitStatus(key keys.Issued, want int) {
	s.t.Helper()
	s.eventually(fmt.Sprintf("%s gets %d", key.User, want), func() bool {
		status, _ := s.daemon().search(key, "/search-NAME/_search")
		return status == want
	})
}

func TestADeletedPersonLosesAccessBesideAReferral(t *testing.T) {
	o := newOffice(t)
	o.ldap.Apply(t, o.account("cy", 1003, gidStaff))
	o.sync(0)
	ada := o.issue("ada")
	bob := o.issue("bob")
	cy := o.issue("cy")

	o.ldap.Apply(t, branchReferral+deleteAccount("ada")+membership("add", "hr", "bob"))
	o.wantRun(o.sync(3).access, "partial deleted=1 unchanged=2")
	o.wantRefused(ada, 401)
	o.wantFinds(bob, "open.txt")
	o.run(1, "key", "issue", "ada")

	// Once the referral is outside the groups' base, it no longer keeps known people from gaining.
	o.gateway.kill()
	o.gateway = nil
	o.configure(directory(o.ldap.URL, testbed.LDAPReader, "watch: true", fmt.Sprintf("group_base_dn: %q", testbed.LDAPGroups)) + filesSource)
	o.eventually("bob finds his new group's file", func() bool {
		_, found := o.daemon().search(bob, "/_search")
		return len(found) == 2
	})
	o.ldap.Apply(t, deleteAccount("cy"))
	o.awaitStatus(cy, 401)
}

func TestPeopleLeaveEvenIfTheGroupsCannotBeRead(t *testing.T) {
	o := newOffice(t)
	var crowd, deletions strings.Builder
	for i, name := range numbered("p", 0, 30) {
		crowd.WriteString(o.account(name, 10000+i, gidStaff))
		deletions.WriteString(deleteAccount(name))
	}
	o.ldap.Apply(t, crowd.String())
	o.sync(0)
	o.configure(directory(o.ldap.URL, testbed.LDAPReader, `group_base_dn: "ou=Nowhere,`+testbed.LDAPBase+`"`) + filesSource)

	o.ldap.Apply(t, deleteAccount("ada"))
	o.wantRun(o.sync(3).access, "partial deleted=1 unchanged=31")
	o.ldap.Apply(t, deletions.String())
	held := o.sync(3).access
	o.wantRun(held, "held updated=30 unchanged=1")
	o.wantText(held.Message, "30 of 31 people are missing")
	o.wantRun(o.sync(3, "--force").access, "partial deleted=30 unchanged=1")
	if state := o.stored(".aclsync-state", "source:"+o.name); strings.Contains(state, "people are missing") {
		t.Errorf("the hold outlasts --force: %s", state)
	}
}

func TestALossOfAccessThatCannotBeWrittenRefusesTheSource(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	s.records(doc("d", "x"), person("ann", "x")+person("bob", "x"))
	s.sync(0)
	ann := s.issue("ann")
	bob := s.issue("bob")
	block := func(on bool) {
		s.engine.Must(t, "PUT", s.expand("/.search-acl-filter-NAME/_settings"), fmt.Sprintf(`{"index.blocks.write": %t}`, on))
	}

	block(true)
	s.write("people.jsonl", person("ann", "x", "y")+person("bob", "x"))
	s.sync(1)
	s.wantFinds(ann, "d")
	s.write("people.jsonl", person("ann", "y")+person("bob", "x"))
	s.sync(1)
	s.wantText(s.wantRefused(ann, 503), "could not be written", "block")
	block(false)
	s.sync(0)
	s.wantFinds(ann)
	s.wantFinds(bob, "d")

	// The command waits for a write that is never answered, and the gateway is another process.
	release := make(chan struct{})
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, _ []byte, _ forward) bool {
		if strings.HasSuffix(r.URL.Path, s.expand("filter-NAME/_bulk")) {
			select {
			case <-release:
			case <-t.Context().Done():
			}
		}
		return false
	})
	s.write("people.jsonl", person("ann", "x")+person("bob", "x"))
	hung := s.start("sync")
	s.awaitStatus(bob, 503)
	close(release)
	if status := hung.status(); status != 0 {
		t.Fatalf("the sync ended with %d: %s", status, hung.stderr.String())
	}
	s.wantFinds(ann, "d")

	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, _ []byte, _ forward) bool {
		if !strings.HasSuffix(r.URL.Path, ".aclsync-keys/_bulk") {
			return false
		}
		w.WriteHeader(http.StatusForbidden)
		_, _ = w.Write([]byte(`{"error": {"type": "cluster_block_exception", "reason": "blocked"}, "status": 403}`))
		return true
	})
	s.write("people.jsonl", person("ann", "x"))
	s.sync(1)
	s.wantFinds(bob)
	proxy.Intercept(nil)
	s.sync(0)
	s.write("people.jsonl", person("ann", "x")+person("bob", "x"))
	s.sync(0)
	s.wantRefused(bob, 401)
}

func TestAWatchThatLosesItsDirectorySaysSo(t *testing.T) {
	s := newSite(t)
	people := s.account("ada", 1001, gidStaff) + testbed.LDAPGroup("staff", gidStaff)
	servers := map[string]*testbed.LDAP{"streamed": testbed.Slapd(t, people), "polled": testbed.Slapd(t, people, testbed.LDAPNoSyncrepl)}
	text := "directories:\n"
	for name, server := range servers {
		text += fmt.Sprintf("  %s: {type: ldap, url: %q, bind_dn: %q, password: %s, base_dn: %q, watch: true, poll_interval: 100ms, connect_timeout: 2s, timeout: 2s}\n",
			name, server.URL, testbed.LDAPReader, testbed.LDAPPassword, testbed.LDAPBase)
	}
	s.write("tree/a.txt", "words")
	s.configure(text + "sources:\n  NAME: {type: files, path: tree, directory: [streamed, polled]}\n")
	d := s.daemon()
	awaitUp := func(value int) {
		t.Helper()
		for name := range servers {
			d.awaitMetric(fmt.Sprintf("aclsync_watch_up{name=\"directories.%s\"} %d", name, value))
		}
	}
	awaitUp(1)
	for _, server := range servers {
		server.Stop(t)
	}
	awaitUp(0)
	for _, server := range servers {
		server.Start(t)
	}
	awaitUp(1)
	log := d.stderr.String()
	if strings.Count(log, "a watch broke") != 2 || strings.Count(log, "a watch is back") != 2 {
		t.Errorf("each watch should log its loss and its return once:\n%s", log)
	}

	for _, server := range servers {
		server.Freeze(t)
	}
	awaitUp(0)
}

func TestAWebhookEndsADeletedPersonWhileWholeRunsFail(t *testing.T) {
	s := newSite(t)
	proxy := s.proxied()
	o := s.office()
	o.options("webhook_secret: "+hookSecret, "")
	o.sync(0)
	ada := o.issue("ada")
	o.wantFinds(ada, "hr/pay.txt", "open.txt")

	// Only a whole run reads the stored people without naming any.
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, body []byte, _ forward) bool {
		readsPeople := strings.Contains(r.URL.Path, "acl-filter") && strings.HasSuffix(r.URL.Path, "/_search")
		if !readsPeople || strings.Contains(string(body), `"terms"`) {
			return false
		}
		w.WriteHeader(http.StatusBadRequest)
		return true
	})
	o.ldap.Apply(t, deleteAccount("ada"))
	o.daemon().hook(`{"users": ["ada"]}`)
	o.eventually("ada finds nothing", func() bool {
		_, found := o.daemon().search(ada, "/_search")
		return len(found) == 0
	})
	o.wantText(o.stored(".search-acl-filter-NAME", "ada@"+o.name+".test"), `"access_control":[]`)
	proxy.Intercept(nil)
	o.awaitStatus(ada, 401)
}

func TestAnUnseenPersonHasADeadlineUntilTheyAreListedAgain(t *testing.T) {
	s := newSite(t)
	s.records(doc("d", "x"), person("ann", "x")+person("bob", "x")).options("max_staleness: 1h", "")
	s.sync(0)
	s.write("people.jsonl", person("ann", "x")+"{broken\n")
	s.wantRun(s.sync(3).access, "partial unchanged=1")
	stored := func() string {
		return string(s.engine.Must(t, "GET", s.expand("/.search-acl-filter-NAME/_search?q=_aclsync.names:bob"), ""))
	}
	s.wantText(stored(), `"incomplete":true`, `"stale_at":"20`)
	s.wantText(s.stored(".aclsync-state", "source:"+s.name), `"unlisted"`)

	s.write("people.jsonl", person("ann", "x")+person("bob", "x"))
	s.sync(0)
	if bob := stored(); strings.Contains(bob, "incomplete") || strings.Contains(bob, "stale_at") {
		t.Errorf("bob is still marked: %s", bob)
	}
}
