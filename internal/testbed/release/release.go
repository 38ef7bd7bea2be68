// Package release holds the code to what the last release offered. The folder record has one file
// for each kind of offer, such as the Go API or the settings, with one name on each line.
package release

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A Surface is what users can rely on. It maps each name to its form, such as a function's
// signature. The form is empty where only the name matters.
type Surface map[string]string

const (
	// interfaceForm is the form of an interface type.
	interfaceForm = "interface"
	// separator stands between a name and its form in the record.
	separator = ": "
)

// Check fails the test for each way in which current breaks the record of the given kind.
// If nothing is broken and $ACLSYNC_RECORD_RELEASE is set, current becomes the record.
func Check(t *testing.T, kind string, current Surface) {
	t.Helper()
	file := filepath.Join(repositoryRoot(t), "internal/testbed/release/record", kind+".txt")
	recording := os.Getenv("ACLSYNC_RECORD_RELEASE") != ""

	text, err := os.ReadFile(file)
	isNewKind := recording && errors.Is(err, fs.ErrNotExist)
	if err != nil && !isNewKind {
		t.Fatal(err)
	}
	released := parse(string(text))
	if len(released) == 0 && !isNewKind {
		t.Fatalf("%s is empty", file)
	}

	found := breaks(released, current)
	if len(found) > 0 {
		t.Fatalf("This breaks what was released (%s). See \"The release record\" in CONTRIBUTING.md.\n%s", file, strings.Join(found, "\n"))
	}
	if recording {
		if err := os.WriteFile(file, []byte(format(current)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// breaks describes each change that would stop a user of the release from working.
func breaks(released, current Surface) []string {
	var found []string
	for name, before := range released {
		now, exists := current[name]
		if !exists {
			found = append(found, name+" was removed")
		} else if now != before {
			found = append(found, fmt.Sprintf("%s was %q and is now %q", name, before, now))
		}
	}
	for name := range current {
		_, wasReleased := released[name]
		owner := name[:max(strings.LastIndex(name, "."), 0)]
		if !wasReleased && released[owner] == interfaceForm {
			found = append(found, name+" is a new method of a released interface, which other people's types lack")
		}
	}
	slices.Sort(found)
	return found
}

func parse(text string) Surface {
	surface := Surface{}
	for line := range strings.Lines(text) {
		name, form, _ := strings.Cut(strings.TrimSpace(line), separator)
		if name != "" {
			surface[name] = form
		}
	}
	return surface
}

func format(surface Surface) string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(surface)) {
		text.WriteString(name)
		if surface[name] != "" {
			text.WriteString(separator + surface[name])
		}
		text.WriteString("\n")
	}
	return text.String()
}

// repositoryRoot returns the nearest folder that holds go.mod, from the test's own upwards.
func repositoryRoot(t *testing.T) string {
	t.Helper()
	start, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for dir := start; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatalf("no go.mod in or above %s", start)
	return ""
}
