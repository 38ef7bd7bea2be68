package store

import (
	"fmt"
	"slices"
	"strings"
)

// PrefixedContentPattern covers the content indexes of every deployment that has a prefix.
const PrefixedContentPattern = prefixedStart + "*." + ContentPrefix + "*"

// ReservedPatterns cover every deployment's indexes of keys, permissions and state, which no key may reach.
func ReservedPatterns() []string {
	return []string{OwnPrefix + "*", AccessPrefix + "*", "." + prefixedStart + "*"}
}

// IsOwnName reports whether a name fits ReservedPatterns.
func IsOwnName(name string) bool {
	return slices.ContainsFunc(ReservedPatterns(), func(pattern string) bool {
		return strings.HasPrefix(name, strings.TrimSuffix(pattern, "*"))
	})
}

// OutOfReach reports whether a stored name is closed to every key of the deployment, whether or not
// the index exists. Those are the reserved names, and those of other deployments' content indexes.
func (n Names) OutOfReach(name string) bool {
	if _, isOurContent := n.Source(name); isOurContent {
		return false
	}
	rest, isPrefixed := strings.CutPrefix(name, prefixedStart)
	isContent := strings.HasPrefix(name, ContentPrefix) || isPrefixed && strings.Contains(rest, "."+ContentPrefix)
	return isContent || IsOwnName(name)
}

// Foreign reports whether a mark is that of another deployment. The zero mark is nobody's.
func (n Names) Foreign(mark Mark) bool { return mark != Mark{} && mark.Deployment != n.Prefix }

// CheckOwner returns an error if an index has the mark of another deployment.
func (n Names) CheckOwner(index string, mark Mark) error {
	switch {
	case !n.Foreign(mark):
		return nil
	case mark.Deployment == "":
		return fmt.Errorf("index %s belongs to the deployment that has no cluster.prefix", index)
	}
	return fmt.Errorf("index %s belongs to the deployment whose cluster.prefix is %q", index, mark.Deployment)
}
