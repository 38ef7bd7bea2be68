//go:build integration && extra

package integration

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestZonesAndSegmentReplicationOnRealNodes(t *testing.T) {
	nodes := testbed.Nodes(t, 2)
	newRecords := func(t *testing.T) *site {
		s := newSiteOn(t, nodes[0].Engine).records(doc("kept", "x")+doc("revoked", "x"), person("ann", "x"))
		s.write("aclsync.yaml", strings.Replace(s.read("aclsync.yaml"), ", username: , password: ", "", 1))
		t.Cleanup(func() {
			s.direct("PUT", "/_cluster/settings", `{"persistent": {"cluster.*": null, "indices.*": null}}`)
			s.direct("DELETE", "/.aclsync-*?expand_wildcards=all", "")
		})
		return s
	}

	for _, zones := range [][]string{{"a", "b"}, {"a", "b", "c"}} {
		t.Run(fmt.Sprint(len(zones), " zones"), func(t *testing.T) {
			s := newRecords(t)
			s.direct("PUT", "/_cluster/settings", `{"persistent": {"cluster.routing.allocation.awareness":
				{"balance": true, "attributes": "zone", "force.zone.values": `+string(quoted(zones))+`}}}`)
			s.wantText(s.output(0, "check"), fmt.Sprintf("a balance of %d zones", len(zones)))
			s.wantText(s.direct("GET", "/search-*,.aclsync-*,.search-*?expand_wildcards=all", ""), "{}")
			plain := s.read("aclsync.yaml")
			s.options("settings: {number_of_replicas: 0}", "")
			s.wantText(s.output(1, "check"), "would not create search-NAME", "one less than a multiple")
			s.write("aclsync.yaml", plain)

			s.sync(0)
			s.wantFinds(s.issue("ann"), "kept", "revoked")
			s.wantText(s.direct("GET", "/search-NAME/_settings", ""), fmt.Sprintf(`"auto_expand_replicas":"0-%d"`, len(zones)-1))
		})
	}

	t.Run("a template asks for segments", func(t *testing.T) {
		s := newRecords(t)
		s.template("/_template/NAME", `{"index_patterns": ["*NAME", ".aclsync-*"], "settings": {"replication.type": "SEGMENT"}}`)
		s.sync(0)
		for _, index := range []string{"search-NAME", ".search-acl-filter-NAME", ".aclsync-keys", ".aclsync-state"} {
			s.wantText(s.direct("GET", "/"+index+"/_settings", ""), `"replication":{"type":"DOCUMENT"}`)
		}
	})

	t.Run("a replica lags", func(t *testing.T) {
		s := newRecords(t)
		s.options("settings: {replication: {type: SEGMENT}}", "")
		s.write("docs.jsonl", doc("kept", "x")+doc("revoked", "y"))
		s.sync(0)
		nodes[0].Await(t, 2)
		ann := s.issue("ann")
		onReplica := func(token string) string {
			return s.direct("GET", "/search-NAME/_count?preference=_replica&q=_allow_access_control:"+token, "")
		}
		s.eventually("the replica has caught up", func() bool { return strings.Contains(onReplica("y"), `"count":1`) })

		// From now on the replica keeps what it has, which is just what the source says after the revocation.
		s.direct("PUT", "/_cluster/settings", `{"persistent": {"indices.recovery.max_bytes_per_sec": "1b"}}`)
		s.write("docs.jsonl", doc("kept", "y")+doc("revoked", "x"))
		s.sync(0)
		for range 6 {
			s.wantFinds(ann, "revoked")
		}
		s.wantFindsAt("/_search?preference=any", ann, "revoked")
		s.daemon().want(http.StatusNotFound, ann.Authorization, "GET", "/search-NAME/_doc/kept", "")

		s.write("docs.jsonl", doc("kept", "x")+doc("revoked", "y"))
		s.wantRun(s.sync(0).content, "ok updated=2")
		for range 3 {
			s.wantRun(s.sync(0).content, "ok unchanged=2")
		}
		s.wantFinds(ann, "kept")
		report := s.output(0, "check")
		s.wantText(report, "search-NAME has segment replication", "replicas now lag by up to")
		if strings.Contains(report, "and 0 bytes") {
			t.Errorf("the replica did not lag:\n%s", report)
		}
		t.Log(report)
	})
}
