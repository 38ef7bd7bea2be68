package patterns

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// LeadsOn reports whether a folder may hold an included file. It ignores the exclude patterns.
func (f Filter) LeadsOn(folder string) bool {
	if len(f.include) == 0 {
		return true
	}
	folder = f.options.fold(folder)
	return slices.ContainsFunc(f.include, func(pattern string) bool {
		if f.options.MatchContents {
			pattern += "/**"
		}
		if f.options.CompareFolderNames {
			return namesFit(pattern, folder)
		}
		return prefixAndDepthFit(pattern, folder)
	})
}

// Enters reports whether a listing that has reached a folder goes into it.
func (f Filter) Enters(folder string) bool { return !f.Excludes(folder) && f.LeadsOn(folder) }

// ReachesTo reports whether a listing enters every folder above a path, and the path is not excluded.
func (f Filter) ReachesTo(path string) bool {
	for end := range len(path) {
		if path[end] == '/' && !f.Enters(path[:end]) {
			return false
		}
	}
	return !f.Excludes(path)
}

// prefixAndDepthFit reports whether a folder is no deeper than the pattern goes, and lies on the
// way to, or below, the folder that the pattern names before its first wildcard.
func prefixAndDepthFit(pattern, folder string) bool {
	folder += "/"
	anyDepth := strings.Contains(pattern, "**")
	if !anyDepth && strings.Count(folder, "/") > strings.Count(pattern, "/") {
		return false
	}
	literal := pattern
	if wildcard := strings.IndexAny(pattern, `*?[{\`); wildcard >= 0 {
		literal = pattern[:wildcard]
	}
	base := literal[:strings.LastIndexByte(literal, '/')+1]
	return strings.HasPrefix(folder, base) || strings.HasPrefix(base, folder)
}

// namesFit reports whether each of a folder's names matches the pattern's part at the same depth.
func namesFit(pattern, folder string) bool {
	for name := range strings.SplitSeq(folder, "/") {
		part, rest, more := strings.Cut(pattern, "/")
		// A part is invalid alone if its braces hold a slash.
		if strings.Contains(part, "**") || !Valid(part) {
			return true
		}
		if !more || !doublestar.MatchUnvalidated(part, name) {
			return false
		}
		pattern = rest
	}
	return true
}
