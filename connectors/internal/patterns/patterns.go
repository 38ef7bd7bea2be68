// Package patterns decides which paths a source's include and exclude settings select.
//
// A pattern is matched against the whole path below the source's root, with forward slashes.
// The syntax is that of github.com/bmatcuk/doublestar.
package patterns

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Options are the ways in which sources differ in what a pattern means.
type Options struct {
	// IgnoreCase matches in any letter case.
	IgnoreCase bool
	// TrimSlashes ignores the slashes at the start and the end of a pattern.
	TrimSlashes bool
	// MatchContents makes a pattern that matches a folder also match everything in it. Without it,
	// a source must ask Enters about each folder for an excluded folder's contents to be left out.
	MatchContents bool
	// CompareFolderNames makes LeadsOn match each of a folder's names against the pattern. Without
	// it, LeadsOn looks only at the pattern's depth and at its text before the first wildcard.
	CompareFolderNames bool
}

// A Filter selects paths. The zero Filter selects every path.
type Filter struct {
	options  Options
	include  []string
	exclude  []string
	warnings []warning
}

// Valid reports whether a pattern's brackets, braces and escapes are well formed.
func Valid(pattern string) bool { return doublestar.ValidatePattern(pattern) }

// New returns the filter for valid patterns. Without include patterns, every file is included.
//
// A pattern such as "./secret" can match nothing as it is written. An exclude pattern of that kind
// is applied in its plain form, "secret", since it would otherwise publish what it should keep
// out. An include pattern is never widened. LogWarnings reports both.
func New(include, exclude []string, options Options) Filter {
	f := Filter{options: options}
	for _, written := range include {
		pattern := options.prepare(written)
		f.include = append(f.include, pattern)
		f.warnings = append(f.warnings, review(pattern).includeWarnings(written)...)
	}
	for _, written := range exclude {
		pattern := options.prepare(written)
		found := review(pattern)
		f.exclude = append(f.exclude, pattern)
		f.exclude = append(f.exclude, found.plainForms...)
		f.warnings = append(f.warnings, found.excludeWarnings(written)...)
	}
	return f
}

func (o Options) prepare(pattern string) string {
	if o.TrimSlashes {
		pattern = strings.Trim(pattern, "/")
	}
	return o.fold(pattern)
}

func (o Options) fold(text string) string {
	if o.IgnoreCase {
		return strings.ToLower(text)
	}
	return text
}

// Excludes reports whether an exclude pattern matches a file or a folder.
func (f Filter) Excludes(path string) bool { return f.matchesAny(f.exclude, path) }

// Includes reports whether the include patterns ask for a file. It ignores the exclude patterns.
func (f Filter) Includes(file string) bool {
	return len(f.include) == 0 || f.matchesAny(f.include, file)
}

// Selects reports whether a file is included and not excluded.
func (f Filter) Selects(file string) bool { return f.Includes(file) && !f.Excludes(file) }

func (f Filter) matchesAny(patterns []string, path string) bool {
	path = f.options.fold(path)
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		if doublestar.MatchUnvalidated(pattern, path) {
			return true
		}
		return f.options.MatchContents && doublestar.MatchUnvalidated(pattern+"/**/*", path)
	})
}
