package patterns

import (
	"slices"
	"strings"
	"testing"

	"github.com/bmatcuk/doublestar/v4"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

func TestPlainForms(t *testing.T) {
	for pattern, want := range map[string]string{
		"./a": "a", "/a": "a", "a/": "a", "a//b": "a/b", "a/./b": "a/b", "a/../b": "b", `\./a`: "a", "./**/*.md": "**/*.md",
		"./{a,b}": "a b", "{./a,b}": "a", "{x,{y,/a}}/b": "a/b", `./a\{b,c\}`: `a\{b,c\}`, "./[{,]": "[{,]",
		"a": "", ".a/..b/...": "", "a[//]b": "", "{,a/}b": "", "../a": "", ".": "",
	} {
		if got := review(pattern).plainForms; !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s: got %q, want %q", pattern, got, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for pattern, want := range map[string]string{
		"./a":                       "can match nothing as written",
		"../a":                      "not below the root",
		"a/..":                      "not below the root",
		"/":                         "not below the root",
		`a\b`:                       "backslash",
		`a\**`:                      "backslash",
		strings.Repeat("{a,b}", 40): "too many alternatives",
		"**/*.{md,txt}":             "",
		`\[draft\]`:                 "",
		"/a/":                       "",
	} {
		list := []string{pattern}
		options := Options{TrimSlashes: true}
		for setting, filter := range map[string]Filter{"include": New(list, nil, options), "exclude": New(nil, list, options)} {
			core, logged := observer.New(zap.WarnLevel)
			filter.LogWarnings(zap.New(core))
			fitting := logged.FilterMessageSnippet(setting + " pattern").FilterMessageSnippet(want)
			wantCount := min(len(want), 1)
			if logged.Len() != wantCount || fitting.Len() != wantCount {
				t.Errorf("%s %s: logged %v, want %q", setting, pattern, logged.All(), want)
			}
		}
	}
}

func TestFoldersBelowAMatchLeadOn(t *testing.T) {
	for _, byName := range []bool{false, true} {
		filter := New([]string{"docs"}, nil, Options{MatchContents: true, CompareFolderNames: byName})
		if !filter.LeadsOn("docs/old") || filter.LeadsOn("other") {
			t.Errorf("with CompareFolderNames %t, the wrong folders lead on", byName)
		}
	}
}

// A filter never selects a path that the patterns, as they are written, leave out.
func FuzzNeverSelectsMore(f *testing.F) {
	f.Add("./a", "a")
	f.Add("{a/,[{]}/../**", "a/b")
	f.Add(`{a\,b,{c,}}`, "a,b")
	f.Fuzz(func(t *testing.T, pattern, path string) {
		if !Valid(pattern) || len(pattern) > 40 {
			return
		}
		list := []string{pattern}
		matches := doublestar.MatchUnvalidated(pattern, path)
		if New(list, nil, Options{}).Selects(path) != matches {
			t.Errorf("including %q changed for %q", pattern, path)
		}
		if matches && New(nil, list, Options{}).Selects(path) {
			t.Errorf("excluding %q selects %q", pattern, path)
		}
	})
}
