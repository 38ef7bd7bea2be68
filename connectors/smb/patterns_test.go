package smb

import (
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/aclsync/aclsync/connectors"
)

// selectedPaths returns the paths that a source with these patterns indexes.
func selectedPaths(t *testing.T, log *zap.Logger, include, exclude, paths []string) []string {
	s := &settings{URL: "smb://files.test/docs", Connections: 1, Include: include, Exclude: exclude}
	made, err := s.NewSource(connectors.Env{Log: log})
	must(t, err)
	filter := made.(*source).filter
	return slices.DeleteFunc(paths, func(path string) bool {
		for end := range len(path) {
			if path[end] == '/' && !filter.wants(path[:end], true) {
				return true
			}
		}
		return !filter.wants(path, false)
	})
}

func TestReleasedPatternsKeepTheirMeaning(t *testing.T) {
	const all = "a.txt B.TXT docs/c.txt docs/old/d.txt secret/x.txt"
	for _, c := range []struct{ include, exclude, want string }{
		{"", "", all},
		{`docs/**`, "", "docs/c.txt docs/old/d.txt"},
		{`docs/*.txt`, "", "docs/c.txt"},
		{`{docs/old,secret}/*`, "", "docs/old/d.txt secret/x.txt"},
		{"", `docs`, "a.txt B.TXT secret/x.txt"},
		{"", `old x.txt`, all},
		{`docs/**`, `**/old`, "docs/c.txt"},
		{`{./docs/**,a.txt}`, "", "a.txt"},
		{`*.txt`, "", "a.txt B.TXT"},
		{`docs`, "", ""},
		{`docs/*`, "", "docs/c.txt"},
		{"", `SECRET`, "a.txt B.TXT docs/c.txt docs/old/d.txt"},
	} {
		got := selectedPaths(t, zap.NewNop(), strings.Fields(c.include), strings.Fields(c.exclude), strings.Fields(all))
		if !slices.Equal(got, strings.Fields(c.want)) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestMisspeltExclusionsApplyWithAWarning(t *testing.T) {
	for _, pattern := range []string{"{./secret,tmp}", "{/secret,tmp}", "{secret/,tmp}"} {
		core, logged := observer.New(zap.WarnLevel)
		got := selectedPaths(t, zap.New(core), nil, []string{pattern}, []string{"a.txt", "secret/x.txt"})
		if !slices.Equal(got, []string{"a.txt"}) {
			t.Errorf("%s: got %q", pattern, got)
		}
		if logged.FilterField(zap.String("pattern", pattern)).Len() != 1 {
			t.Errorf("%s: logged %v", pattern, logged.All())
		}
	}
}
