package roles

import (
	"strings"
	"unicode/utf8"
)

// match reports whether a name fits a pattern with * and ?.
// It takes time in proportion to the product of the two lengths at worst.
func match(pattern, name string) bool {
	// After a mismatch, the last star takes one more character.
	var afterStar, taken string
	starred := false
	for name != "" {
		_, size := utf8.DecodeRuneInString(name)
		switch {
		case strings.HasPrefix(pattern, "*"):
			pattern = pattern[1:]
			afterStar = pattern
			taken = name
			starred = true
		case strings.HasPrefix(pattern, "?"):
			pattern = pattern[1:]
			name = name[size:]
		case strings.HasPrefix(pattern, name[:size]):
			pattern = pattern[size:]
			name = name[size:]
		case starred:
			_, size = utf8.DecodeRuneInString(taken)
			taken = taken[size:]
			pattern = afterStar
			name = taken
		default:
			return false
		}
	}
	return strings.Trim(pattern, "*") == ""
}

// Overlap reports whether some name may fit both patterns. It judges by how they start, and so
// errs towards yes.
func Overlap(a, b string) bool {
	i := strings.IndexAny(a, "*?")
	j := strings.IndexAny(b, "*?")
	switch {
	case i < 0:
		return match(b, a)
	case j < 0:
		return match(a, b)
	}
	return a[:min(i, j)] == b[:min(i, j)]
}
