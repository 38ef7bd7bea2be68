package files

import (
	"fmt"
	"net/url"
	"strings"
	"unicode/utf8"
)

// idOf returns the document id of a path below the root, which is the path itself if it is UTF-8.
// Any other name is percent-encoded and put after "./". No real path has "." as a part, so no
// file can be named to take another's id.
func idOf(path string) string {
	if utf8.ValidString(path) {
		return path
	}
	names := strings.Split(path, "/")
	for i, name := range names {
		if !utf8.ValidString(name) {
			names[i] = "./" + url.PathEscape(name)
		}
	}
	return strings.Join(names, "/")
}

// pathOf is the inverse of idOf. It accepts only what idOf returns for a path below the root.
func pathOf(id string) (string, error) {
	var names []string
	valid := true
	encoded := false
	for name := range strings.SplitSeq(id, "/") {
		if name == "." && !encoded {
			encoded = true
			continue
		}
		if encoded {
			name, _ = url.PathUnescape(name) // empty if malformed
			encoded = false
		}
		if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
			valid = false
		}
		names = append(names, name)
	}
	path := strings.Join(names, "/")
	if !valid || idOf(path) != id {
		return "", fmt.Errorf("%q is not a path below the source's root, such as hr/leave.txt", id)
	}
	return path, nil
}

// printable returns a name or path as UTF-8, for people to read.
func printable(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }
