//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/gateway"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
	"github.com/aclsync/aclsync/internal/testbed/fakegoogle"
)

// These cases delete, restore and block the indexes that all sources share, so they have an engine of their own.
func TestLostRestoredAndBlockedIndexes(t *testing.T) {
	engine := testbed.OpenSearch(t) // A site wants a login, which its own node ignores.
	engine.URL = testbed.Nodes(t, 1)[0].URL
	engine.Must(t, "PUT", "/_snapshot/backups", `{"type": "fs", "settings": {"location": "backups"}}`)
	for _, c := range []struct {
		name string
		test func(*site)
	}{
		{"everything is restored", everythingIsRestored},
		{"one index is restored over itself", oneIndexIsRestoredOverItself},
		{"shared indexes are deleted under serve", sharedIndexesAreDeleted},
		{"the content index is deleted", theContentIndexIsDeleted},
		{"the push index is restored and lost", thePushIndexIsRestoredAndLost},
		{"the disk is full", theDiskIsFull},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(newSiteOn(t, engine)) })
	}
}

const allIndexes = ".aclsync-*,.search-acl-filter-NAME,search-NAME"

func (s *site) onEngine(method, path, body string) string {
	s.t.Helper()
	return string(s.engine.Must(s.t, method, s.expand(path), s.expand(body)))
}

func (s *site) backUp() {
	s.t.Helper()
	answer := s.onEngine("PUT", "/_snapshot/backups/NAME?wait_for_completion=true", `{"indices": "`+allIndexes+`", "include_global_state": false}`)
	s.wantText(answer, `"state":"SUCCESS"`, store.KeysIndex)
}

func (s *site) restore(indexes string) {
	s.t.Helper()
	s.onEngine("POST", "/_snapshot/backups/NAME/_restore?wait_for_completion=true", `{"indices": "`+indexes+`"}`)
	gateway.Outwait()
}

func (s *site) restoreOverClosed(index string) {
	s.t.Helper()
	s.onEngine("POST", "/"+index+"/_close", "")
	s.restore(index)
}

// breakRecords makes the source unreadable, so that serve cannot repair anything until mend is called.
func (s *site) breakRecords(file string) (mend func()) {
	good := s.read(file)
	s.write(file, good+"{broken\n")
	return func() { s.write(file, good) }
}

// awaitRefusal waits for a 503 that gives the reason.
func (s *site) awaitRefusal(key keys.Issued, reason string) {
	s.t.Helper()
	s.eventually("searches are refused because "+reason, func() bool {
		status, answer := s.daemon().request(key.Authorization, "GET", "/search-NAME/_search", "")
		return status == http.StatusServiceUnavailable && strings.Contains(answer, s.expand(reason))
	})
}

func (s *site) awaitMarked(index string) {
	s.t.Helper()
	s.eventually(index+" has our mark", func() bool {
		_, mapping := s.engine.Do(s.t, "GET", s.expand("/"+index+"/_mapping"), "")
		return strings.Contains(string(mapping), `"accepted"`)
	})
}

func everythingIsRestored(s *site) {
	s.records(doc("open", "staff")+doc("closed", "staff"), person("ann", "staff"))
	s.sync(0)
	kept := s.issue("ann")
	ended := s.issue("ann")
	s.backUp()
	s.run(0, "key", "invalidate", ended.ID)
	s.write("docs.jsonl", doc("open", "staff")+doc("closed", "board"))
	s.onEngine("DELETE", "/"+allIndexes+"?expand_wildcards=all", "")
	s.restore(allIndexes)

	mend := s.breakRecords("docs.jsonl")
	s.wantText(s.wantRefused(ended, 401), "accept-restored")
	s.wantRefused(kept, 401)
	fresh := s.issue("ann")
	s.wantText(s.wantRefused(fresh, 503), "lost or restored")
	s.daemon().awaitLog("keys are refused")
	mend()
	s.awaitFinds(fresh, "open")
	s.wantRefused(ended, 401)

	s.run(0, "key", "invalidate", ended.ID)
	s.wantText(s.run(0, "key", "accept-restored").stdout.String(), "work again")
	s.wantFinds(kept, "open")
	s.wantFinds(fresh, "open")
	s.wantRefused(ended, 401)
}

func oneIndexIsRestoredOverItself(s *site) {
	s.records(doc("open", "staff")+doc("closed", "staff")+doc("pay", "hr"), person("ann", "staff", "hr"))
	// Adding these mappings at each run must not wipe what the mark records.
	s.options("mappings: {properties: {extra: {type: keyword}}}", "")
	s.sync(0)
	// An index with the mark of an earlier version is accepted when first seen, and protected from then on.
	s.onEngine("PUT", "/search-NAME/_mapping", `{"_meta": {"aclsync": {"format": 1, "kind": "content", "source": "NAME"}}}`)
	ann := s.issue("ann")
	s.wantFinds(ann, "open", "closed", "pay")
	s.awaitMarked("search-NAME")
	reader := s.issue("ann", "--rule", "search-*/read")
	service := decode[keys.Issued](s.t, s.run(0, "key", "issue", "--json", "--service", "backup", "--rule", "search-*/read").stdout.String())
	s.backUp()
	s.write("docs.jsonl", doc("open", "staff")+doc("closed", "board")+doc("pay", "hr"))
	s.write("people.jsonl", person("ann", "staff"))
	s.sync(0)
	s.wantFinds(ann, "open")

	for index, file := range map[string]string{"search-NAME": "docs.jsonl", ".search-acl-filter-NAME": "people.jsonl"} {
		mend := s.breakRecords(file)
		s.restoreOverClosed(index)
		s.start("sync").status() // An incomplete run does not count.
		s.wantText(s.wantRefused(ann, 503), index+" was restored or copied")
		s.wantFindsAt("/search-NAME/_search", service, "open", "closed", "pay")
		mend()
		s.sync(0)
		s.wantFinds(ann, "open")
	}

	s.onEngine("POST", "/_snapshot/backups/NAME/_restore?wait_for_completion=true",
		`{"indices": "search-NAME", "rename_pattern": "$", "rename_replacement": "-copy"}`)
	gateway.Outwait()
	for _, key := range []keys.Issued{ann, reader} {
		s.wantText(s.daemon().want(503, key.Authorization, "GET", "/search-NAME-copy/_search", ""), "restored or copied")
		s.wantFinds(key, "open")
	}
}

func sharedIndexesAreDeleted(s *site) {
	gated := `{"_id": "gated", "_allow_access_control": ["staff"], "_deny_access_control": ["interns"]}` + "\n"
	s.records(doc("open", "staff")+gated, person("ann", "staff"))
	s.sync(0)
	ann := s.issue("ann")
	s.wantFinds(ann, "open", "gated")

	// A write makes each again with guessed mappings, unless serve is quicker.
	for _, index := range []string{store.RunsIndex, store.PoliciesIndex} {
		s.onEngine("DELETE", "/"+index, "")
		s.engine.Do(s.t, "POST", "/"+index+"/_doc", `{"source": "other", "started": "2020-01-01T00:00:00Z"}`)
		s.awaitMarked(index)
	}
	s.eventually("the policy is stored and granted again", func() bool {
		_, answer := s.engine.Do(s.t, "GET", s.expand("/.aclsync-policies/_search?q=source:NAME"), "")
		return strings.Contains(string(answer), `"granted":true`)
	})
	s.awaitFinds(ann, "open", "gated")

	s.write("docs.jsonl", doc("open", "board")+gated)
	mend := s.breakRecords("docs.jsonl")
	s.onEngine("DELETE", "/"+store.StateIndex, "")
	gateway.Outwait()
	s.wantText(s.wantRefused(ann, 503), store.StateIndex)
	mend()
	s.awaitFinds(ann, "gated")

	s.onEngine("PUT", "/"+store.RunsIndex+"/_settings", `{"index.blocks.write": true}`)
	s.sync(0)
	s.onEngine("PUT", "/"+store.RunsIndex+"/_settings", `{"index.blocks.write": null}`)
}

func theContentIndexIsDeleted(s *site) {
	proxy := s.proxied()
	s.records(doc("a", "staff")+doc("secret", "board"), person("ann", "staff"))
	s.sync(0)
	ann := s.issue("ann")

	s.write("docs.jsonl", doc("a", "staff")+doc("b", "staff")+doc("secret", "board"))
	reached, release := s.holdBulk(proxy)
	interrupted := s.start("sync", "--content")
	<-reached
	s.onEngine("DELETE", "/search-NAME", "")
	release()
	if interrupted.status() == 0 {
		s.t.Error("a run whose index was deleted ended as ok")
	}
	if complete := s.status().Content.Complete; !complete.IsZero() {
		s.t.Errorf("status says that the index was complete at %v", complete)
	}
	s.awaitFinds(ann, "a", "b")

	s.awaitIdle()
	s.onEngine("DELETE", "/search-NAME", "")
	s.awaitFinds(ann, "a", "b")

	// This is what a write leaves of a source that this configuration does not list.
	s.onEngine("PUT", "/search-NAME-unlisted/_doc/x?refresh=true", `{"_allow_access_control": ["board"], "_aclsync": {"id": "x"}}`)
	reader := s.issue("ann", "--rule", "search-*/read")
	gateway.Outwait()
	s.daemon().want(403, reader.Authorization, "GET", "/search-NAME-unlisted/_search", "")
	s.wantFindsAt("/search-NAME*/_search", reader, "a", "b")

	s.awaitIdle()
	s.run(0, "source", "remove", "NAME", "--yes")
	s.sync(0)
	s.wantFinds(s.issue("ann"), "a", "b")
}

func thePushIndexIsRestoredAndLost(s *site) {
	s.configure(pushSources)
	s.pushAndWait("identities", person("ann", "staff"), "1:stored")
	s.pushAndWait("documents", doc("open", "staff")+doc("closed", "staff"), "1:stored 2:stored")
	ann := s.issue("ann")
	stale := s.push("snapshots", "").Snapshot
	s.push("identities", person("ann", "staff"))
	s.push("documents", doc("open", "staff")+doc("closed", "staff"))
	s.backUp()
	s.pushAndWait("documents", doc("closed", "board"), "1:stored")

	s.restoreOverClosed(".aclsync-push-NAME")
	s.sync(0, "NAME")
	s.wantText(s.wantRefused(ann, 503), "push a new snapshot")
	s.push("snapshots/"+stale+"/commit", "")
	s.wantRefused(ann, 503)
	snapshot := s.push("snapshots", "").Snapshot
	s.push("identities", person("ann", "staff"))
	s.push("documents", doc("open", "staff")+doc("closed", "board"))
	s.push("snapshots/"+snapshot+"/commit", "")
	s.wantFinds(ann, "open")

	s.onEngine("DELETE", "/.aclsync-push-NAME", "")
	s.push("identities?wait=true", person("ann", "staff"))
	s.push("documents?wait=true", doc("new", "staff"))
	s.wantText(s.wantRefused(ann, 503), "push a new snapshot")
	s.sync(0, "NAME", "--force")
	s.wantFinds(ann, "new")
}

func theDiskIsFull(s *site) {
	o := s.office()
	o.options("watch: true", "")
	o.sync(0)
	ada := o.issue("ada")
	d := o.daemon()
	o.file("new.txt", 0, 0o644)
	o.awaitFinds(ada, "open.txt", "hr/pay.txt", "new.txt")
	o.awaitIdle()

	const settings = "/" + allIndexes + "/_settings?expand_wildcards=all"
	const block = `{"index.blocks.read_only_allow_delete": %s}`
	o.onEngine("PUT", settings, fmt.Sprintf(block, "true"))
	o.protect("open.txt", 0, 0o600)
	closed := time.Now()
	o.wantText(o.run(1, "key", "issue", "ada").stderr.String(), "flood-stage")
	o.awaitRefusal(ada, "flood-stage")
	o.t.Logf("refused after %v", time.Since(closed))
	d.awaitLog("flood-stage")
	if status, answer := d.request("", "GET", "/_aclsync/ready", ""); status != http.StatusServiceUnavailable {
		o.t.Errorf("ready answers %d %s", status, answer)
	}

	o.onEngine("PUT", settings, fmt.Sprintf(block, "null"))
	lifted := time.Now()
	o.awaitRefused(ada, http.StatusOK)
	o.t.Logf("served again after %v", time.Since(lifted))
	o.wantFinds(ada, "hr/pay.txt", "new.txt")
	d.want(http.StatusOK, "", "GET", "/_aclsync/ready", "")
}

func TestACopyIsCoveredByAListingAndNotByAFeed(t *testing.T) {
	s := newSite(t)
	google := fakegoogle.Start(t)
	ann := s.name + "-ann@example.test"
	bob := s.name + "-bob@example.test"
	google.AddUser(ann)
	google.AddUser(bob)
	manager := fakegoogle.Grant{Type: "user", To: ann, Role: "organizer"}
	drive := google.Add(fakegoogle.Item{Name: "Team", SharedDrive: true, Grants: []fakegoogle.Grant{manager}})
	toBob := []fakegoogle.Grant{{Type: "user", To: bob}}
	notes := google.Add(fakegoogle.Item{Name: "Notes", Text: "open", Parent: drive, Grants: toBob})
	pay := google.Add(fakegoogle.Item{Name: "Pay", Text: "closed", Parent: drive, Grants: toBob})
	s.write("key.json", fakegoogle.Credentials())
	s.configure(fmt.Sprintf(`sources:
  NAME: {type: google_drive, credentials_file: key.json, admin: %[1]s,
    drive_url: "%[2]s/drive/v3", admin_url: "%[2]s/admin/directory/v1", token_url: "%[2]s/token"}
`, fakegoogle.Admin, google.URL))
	s.sync(0)
	key := s.issue(bob)
	s.onEngine("PUT", "/search-NAME/_settings", `{"index.blocks.write": true}`)
	s.onEngine("POST", "/search-NAME/_clone/search-NAME-copy", `{"settings": {"index.blocks.write": null}}`)
	s.onEngine("PUT", "/search-NAME/_settings", `{"index.blocks.write": null}`)
	s.onEngine("GET", "/_cluster/health/search-NAME-copy?wait_for_status=yellow&wait_for_no_initializing_shards=true", "")

	// The cursor moves past a revocation that the copy lacks.
	google.Edit(pay, func(item *fakegoogle.Item) { item.Grants = nil })
	s.wantRun(s.sync(0, "--content", "--incremental").content, "ok updated=1")
	s.onEngine("POST", "/_aliases", `{"actions": [{"remove_index": {"index": "search-NAME"}}, {"add": {"index": "search-NAME-copy", "alias": "search-NAME"}}]}`)
	s.wantRun(s.sync(0, "--content", "--incremental").content, "ok updated=1 unchanged=1")
	s.wantFinds(key, drive+"/"+notes)
}
