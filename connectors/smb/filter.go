package smb

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors/internal/patterns"
)

// validatePatterns refuses a pattern that no path can match, since as an exclusion it would publish
// what it was meant to keep out.
func validatePatterns(list []string) error {
	impossible := func(part string) bool { return strings.Trim(part, ".") == "" || strings.ContainsAny(part, `\:`) }
	for _, pattern := range list {
		if !patterns.Valid(pattern) || slices.ContainsFunc(strings.Split(pattern, "/"), impossible) {
			return fmt.Errorf(`%q is not a pattern for paths below the root, with forward slashes, such as "Archive/**" or "**/*.tmp"`, pattern)
		}
	}
	return nil
}

type filter struct{ patterns.Filter }

// newFilter returns a filter that ignores letter case, as a share does.
func newFilter(include, exclude []string) filter {
	return filter{patterns.New(include, exclude, patterns.Options{IgnoreCase: true, CompareFolderNames: true})}
}

// wants reports whether an entry of a wanted folder is wanted.
func (f filter) wants(id string, isFolder bool) bool {
	if isFolder {
		return f.Enters(id)
	}
	return f.Selects(id)
}
