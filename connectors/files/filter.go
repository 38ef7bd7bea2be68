package files

import (
	"fmt"
	"strings"

	"github.com/aclsync/aclsync/connectors/internal/patterns"
)

// validatePatterns also rejects patterns that could never match, since an exclusion that silently
// does nothing publishes what it was meant to keep out.
func validatePatterns(list []string) error {
	for _, pattern := range list {
		if !patterns.Valid(pattern) {
			return fmt.Errorf("%q is not a valid pattern; check its brackets and braces", pattern)
		}
		for part := range strings.SplitSeq(pattern, "/") {
			if part == "" || part == "." || part == ".." {
				return fmt.Errorf(`%q can match nothing; write a path below the root, such as "drafts/**" or "**/*.tmp"`, pattern)
			}
		}
	}
	return nil
}

// newFilter returns a filter in which letter case counts, and an include pattern must match the file itself.
func newFilter(include, exclude []string) patterns.Filter {
	return patterns.New(include, exclude, patterns.Options{})
}
