//go:build integration

package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/testbed"
)

// nearestThree is what ann finds nearest to the origin, though twenty that she may not see are nearer.
const nearestThree = `"d20" "d21" "d22" !"d23" !"d0"`

// vectorSite has the documents d0 to d29 on a line, of which ann sees those from d20 on.
func vectorSite(t *testing.T, engine testbed.Engine, settings, vector string) (*site, keys.Issued) {
	s := newRoleSite(t, engine, jsonlSource+`roles:
  even: {indices: {"search-*": {privileges: read, query: {term: {even: true}}}}}
  blind: {indices: {"search-*": {privileges: read, fields: [even]}}}
`)
	s.direct("PUT", "/search-NAME", `{"settings":{`+settings+`},"mappings":{"properties":{"v":`+vector+`,"parts":{"type":"nested","properties":{"v":`+vector+`}}}}}`)
	var docs strings.Builder
	for n := range 30 {
		fmt.Fprintf(&docs, `{"_id":"d%d","v":[%[1]d,1],"parts":[{"v":[%[1]d,2]}],"even":%t,"_allow_access_control":["%t"]}`+"\n", n, n%2 == 0, n >= 20)
	}
	s.write("docs.jsonl", docs.String())
	s.write("people.jsonl", person("ann", "true"))
	s.sync(0, "--adopt", "NAME")
	return s, s.issue("ann")
}
