package store

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity/roles"
)

func TestNoDeploymentMakesOrReachesAnothersNames(t *testing.T) {
	prefixes := []string{"", "a", "a-b", "search", "search-a", "aclsync", "keys", "push-a"}
	sources := []string{"a", "b", "b-a", "a.search-b", "acl-filter-a", "keys", "search-a", "aclsync.a.search-a"}
	owners := map[string]Names{}
	for _, prefix := range prefixes {
		n := Names{Prefix: prefix}
		all := n.Shared()
		for _, source := range sources {
			all = append(all, n.Content(source), n.Access(source), n.Push(source))
		}
		for _, name := range all {
			if other, taken := owners[name]; taken {
				t.Errorf("%v and %v both make %s", n, other, name)
			}
			owners[name] = n
		}
	}
	for name, owner := range owners {
		for _, prefix := range prefixes {
			n := Names{Prefix: prefix}
			covered := false
			for _, pattern := range append(n.OwnPatterns(), n.Content("*")) {
				covered = covered || roles.Overlap(pattern, name)
			}
			if covered != (n == owner) {
				t.Errorf("the patterns of %v cover %s of %v: %t", n, name, owner, covered)
			}
			isOwnContent := n == owner && !strings.HasPrefix(name, ".")
			if n.OutOfReach(name) == isOwnContent {
				t.Errorf("%s of %v is out of reach for %v: %t", name, owner, n, isOwnContent)
			}
		}
	}
}

func TestRulesGoByThePlainNameUnlessTheySpellOutTheStoredOne(t *testing.T) {
	n := Names{Prefix: "staging"}
	for text, want := range map[string]bool{
		"*/read":                                true,
		"s*/read":                               true,
		"search-docs/read":                      true,
		"aclsync.staging.search-docs/read":      true,
		"aclsync.staging.*/read":                true,
		"a*/read":                               false,
		"*staging*/read":                        false,
		"*/read search-docs/deny":               false,
		"search-*/read *staging*/deny":          false,
		"aclsync.staging.*/read search-d*/deny": false,
	} {
		var role roles.Role
		for field := range strings.FieldsSeq(text) {
			rule, err := roles.ParseRule(field)
			if err != nil {
				t.Fatal(err)
			}
			role.Rules = append(role.Rules, rule)
		}
		if got := n.Grant(roles.Set{role}, n.Content("docs")).Read.Any(); got != want {
			t.Errorf("%s reads: %t", text, got)
		}
	}
}

func TestAPrefixedContentMarkHasAKindThatTheFirstReleaseRefuses(t *testing.T) {
	meta := Names{Prefix: "staging"}.markMeta(KindContent, "docs")
	text, err := json.Marshal(meta)
	if err != nil || strings.Contains(string(text), `"kind":"content"`) {
		t.Errorf("stored as %s: %v", text, err)
	}
	if mark, _ := ParseMark(text); mark != meta["aclsync"] {
		t.Errorf("read back as %+v", mark)
	}
}
