//go:build integration

package integration

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
	"github.com/aclsync/aclsync/internal/testbed/account"
)

// A deployment is one of several sites that have the same source name and the same role names.
type deployment struct {
	*site
	names store.Names
	// document is the id of the one document that its people find.
	document            string
	ann, reader, widest keys.Issued
}

const deploymentRoles = `roles:
  reader: {extended_acl: true, indices: {"search-*": readwrite}}
  widest: {extended_acl: true, indices: {"*NAME*": admin, ".*NAME*": admin}}
`

// newDeployment syncs a deployment, under the role that its own `setup` installs.
func newDeployment(t *testing.T, source, prefix, document string) deployment {
	s := newSite(t)
	s.name = source
	d := deployment{site: s, names: store.Names{Prefix: prefix}, document: document}
	login := testbed.Name()
	setting := ""
	if prefix != "" {
		setting = ", prefix: " + prefix
	}
	t.Cleanup(func() {
		s.engine.Do(t, "DELETE", "/"+d.names.Content(source)+"*,"+d.names.Access(source), "")
		if prefix != "" {
			s.engine.Do(t, "DELETE", "/."+d.names.Root()+"*?expand_wildcards=all", "")
		}
	})
	s.write("aclsync.yaml", fmt.Sprintf("cluster: {url: %q, username: %q, password: %q%s}\nserver: {listen: \"127.0.0.1:0\"}\n%s",
		s.engine.URL, login, s.engine.Password, setting, jsonlSource+deploymentRoles))
	s.write("docs.jsonl", doc(document, "x")+doc("closed", "y"))
	s.write("people.jsonl", person("ann", "x"))

	// The unprefixed deployment's default role would be shared with other tests.
	role := d.names.Label()
	setup := []string{"setup", "--admin", s.engine.Username}
	if prefix == "" {
		role = login
		setup = append(setup, "--name", role)
	}
	t.Cleanup(func() {
		s.engine.Do(t, "DELETE", "/_plugins/_security/api/internalusers/"+login, "")
		s.engine.Do(t, "DELETE", "/_plugins/_security/api/roles/"+role, "")
	})
	s.prefix = []string{"env", "ACLSYNC_SETUP_PASSWORD=" + s.engine.Password}
	s.run(0, setup...)
	account.Create(t, s.engine, login, role)

	s.run(0, "check")
	s.wantRun(s.sync(0).content, "ok created=2")
	d.ann = s.issue("ann")
	d.reader = s.service("--role reader")
	d.widest = s.service("--role widest")
	return d
}

// store signs in as the administrator, so that the cluster refuses it nothing.
func (d deployment) store() *store.Store {
	login := config.Cluster{URL: []string{d.engine.URL}, Username: d.engine.Username, Password: config.NewSecret(d.engine.Password)}
	client, err := cluster.New(login, zap.NewNop())
	d.must(err)
	d.t.Cleanup(client.Close)
	return store.NewWithPrefix(client, d.names.Prefix)
}

// expectBeside is expect, with words for the documents and indexes of this deployment and another.
func (d deployment) expectBeside(other deployment, key keys.Issued, script string) {
	d.t.Helper()
	d.expect(key, strings.NewReplacer(
		"OUR_DOC", d.document, "OUR_INDEX", d.names.Content(d.name), "THEIR_DOC", other.document,
		"THEIR_INDEX", other.names.Content(d.name), "THEIR_NEXT", other.names.Content(d.name+"-next"),
		"THEIR_PEOPLE", other.names.Access(d.name), "THEIR_KEYS", other.names.Keys(), "THEIR_STATE", other.names.State(),
	).Replace(script))
}

func (d deployment) wantApartFrom(other deployment) {
	for _, key := range []keys.Issued{other.ann, other.reader} {
		d.expect(key, "401 GET /search-NAME/_search")
	}
	d.expectBeside(other, d.ann, `200 GET /_search => OUR_DOC !THEIR_DOC !closed`)
	for _, key := range []keys.Issued{d.ann, d.reader, d.widest} {
		d.expectBeside(other, key, `
			200 GET /search-NAME/_search => OUR_DOC "_index":"OUR_INDEX" !THEIR_DOC
			200 GET /search-NAME*/_search => OUR_DOC !THEIR_DOC
			200 GET /*NAME*/_search => OUR_DOC !THEIR_DOC
			200 GET /*NAME*,-search-NAME,-both-NAME/_search => !OUR_DOC !THEIR_DOC
			200 GET /OUR_INDEX/_search => OUR_DOC
			200 GET /search-NAME/_doc/OUR_DOC
			200 POST /_msearch {"index":"search-NAME"}¶{}¶ => OUR_DOC !THEIR_DOC
			200 POST /_mget {"docs":[{"_index":"search-NAME","_id":"OUR_DOC"}]} => "found":true
			404 GET /search-NAME/_doc/THEIR_DOC`)
	}
	d.expectBeside(other, d.reader, `
		200 POST /_bulk {"delete":{"_id":"none","_index":"search-NAME"}}¶ => "_index":"OUR_INDEX" not_found
		404 DELETE /search-NAME/_doc/THEIR_DOC => "_index":"OUR_INDEX"`)
	d.expectBeside(other, d.widest, `
		200 GET /search-NAME/_settings => "OUR_INDEX"
		200 GET /both-NAME/_search => OUR_DOC !THEIR_DOC
		403 DELETE /both-NAME/_doc/THEIR_DOC
		403 GET /THEIR_PEOPLE/_search
		403 GET /THEIR_KEYS/_search
		403 PUT /THEIR_STATE/_doc/x {}`)
	if other.names.Prefix != "" { // The plain names stand for a deployment's own indexes.
		d.expectBeside(other, d.widest, `
			403 GET /THEIR_INDEX/_search
			403 PUT /THEIR_INDEX/_doc/x {}
			403 DELETE /THEIR_INDEX
			403 PUT /THEIR_NEXT
			403 PUT /search-NAME/_alias/THEIR_NEXT`)
	}
}

func TestSecurityPluginPrefixesKeepDeploymentsApart(t *testing.T) {
	source := testbed.Name()
	plain := newDeployment(t, source, "", "of-plain")
	staging := newDeployment(t, source, source, "of-staging")
	review := newDeployment(t, source, source+"-search", "of-review")
	all := []deployment{plain, staging, review}
	for _, d := range all {
		d.direct("PUT", "/"+d.names.Content(source)+"/_alias/both-NAME", "")
	}
	for _, d := range all {
		for _, other := range all {
			if other.names != d.names {
				d.wantApartFrom(other)
			}
		}
	}

	staging.expect(staging.service("--rule _*/admin --rule search-*/read"), `
		200 GET /_search => of-staging !of-plain !of-review
		200 GET /_cluster/health
		403 POST /_mget {"docs":[{"_index":"`+review.names.Content(source)+`","_id":"of-review"}]}
		403 POST /_reindex {}
		403 POST /_aliases {}`)
	found := staging.run(0, "search", "--as", "ann").stdout.String()
	if !strings.Contains(found, "of-staging") || strings.Contains(found, "search-") {
		t.Errorf("search should name the document and its source, and no index:\n%s", found)
	}
	staging.wantText(staging.run(0, "explain", "--json", "ann", "NAME", "of-staging").stdout.String(), "of-staging")
	staging.run(0, "status")

	// A connector that reads the cluster is held to the same bounds as a key.
	scanned := sources.Cluster(staging.store(), source)
	for _, index := range []string{"both-" + source, review.names.Content(source), review.names.Keys(), plain.names.Keys()} {
		err := scanned.Scan(t.Context(), index, nil, func(string, json.RawMessage) error { return nil })
		if err == nil {
			t.Errorf("a connector reads %s", index)
		}
	}

	// Even with --adopt, another deployment's index is not taken over.
	review.run(0, "source", "remove", "NAME", "--yes")
	review.direct("PUT", "/"+staging.names.Content(source)+"/_alias/"+review.names.Content(source), "")
	review.wantText(review.run(1, "sync", "--json", "--content", "--adopt", "NAME").stdout.String(), "belongs to the deployment")
	review.direct("DELETE", "/"+staging.names.Content(source)+"/_alias/"+review.names.Content(source), "")
	for _, d := range []deployment{plain, staging} {
		d.wantFinds(d.ann, d.document)
	}
}
