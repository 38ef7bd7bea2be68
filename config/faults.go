package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// A Fault is one thing wrong with a configuration.
type Fault struct {
	Line int
	// Key is the dotted path, such as "sources.code.token".
	Key     string
	Message string
}

// An Error lists everything that is wrong with a configuration file.
type Error struct {
	File   string
	Faults []Fault
}

func (e *Error) Error() string {
	faults := slices.Clone(e.Faults)
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
	lines := make([]string, len(faults))
	for i, f := range faults {
		place := e.File
		if f.Line > 0 {
			place += fmt.Sprintf(": line %d", f.Line)
		}
		if f.Key != "" {
			place += ": " + f.Key
		}
		lines[i] = place + ": " + f.Message
	}
	return strings.Join(lines, "\n")
}

// A Validator is a block of the configuration with rules beyond the types of its keys.
type Validator interface {
	Validate(*Checker)
}

// A Checker collects the faults of one block. Keys are relative to the block.
type Checker struct {
	d    *decoder
	path string
	line int
}

// Has reports whether the key is written in the block, for a secret in either form.
func (c *Checker) Has(key string) bool {
	_, ok := c.d.lines[join(c.path, key)]
	return ok
}

// Require reports a fault if the key is absent or empty.
func (c *Checker) Require(key string) {
	if !c.Has(key) || c.d.empty[join(c.path, key)] {
		c.Fault(key, "is required")
	}
}

// Fault reports a fault at a key, unless one is known there already. The message must not
// contain a secret.
func (c *Checker) Fault(key, format string, args ...any) {
	path := join(c.path, key)
	c.d.fault(cmp.Or(c.d.lines[path], c.line), path, format, args...)
}

func join(path, key string) string {
	if path == "" || key == "" {
		return path + key
	}
	return path + "." + key
}

// nearest returns the known name that a misspelt one most likely means, or "".
func nearest(name string, known []string) string {
	best := ""
	bestDistance := max(2, len(name)/3) + 1
	for _, candidate := range slices.Sorted(slices.Values(known)) {
		distance := levenshtein.ComputeDistance(strings.ToLower(name), candidate)
		if distance < bestDistance {
			best = candidate
			bestDistance = distance
		}
	}
	return best
}

// choices finishes a message about an unknown name.
func choices(name string, known []string) string {
	if near := nearest(name, known); near != "" {
		return fmt.Sprintf("did you mean %q?", near)
	}
	if len(known) == 0 {
		return "none is defined"
	}
	return "want one of " + strings.Join(slices.Sorted(slices.Values(known)), ", ")
}
