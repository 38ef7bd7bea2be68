package query

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// A sourceChoice sums up a request's _source filters. The cluster applies them before the gateway
// removes hidden fields. So the answer could reveal that a pattern matched a hidden field in two ways:
// by an object that is left empty, and by the order of the keys, which the cluster keeps in a hash
// table.
type sourceChoice struct {
	filtered bool
	// excluded holds each excluded path, up to its first wildcard. It is sorted before it is used.
	excluded []string
	// openEnded holds those of them that a wildcard follows.
	openEnded map[string]bool
}

func (c *sourceChoice) exclude(pattern string) {
	start, _, wild := strings.Cut(pattern, "*")
	c.excluded = append(c.excluded, start)
	if !wild {
		return
	}
	if c.openEnded == nil {
		c.openEnded = map[string]bool{}
	}
	c.openEnded[start] = true
}

// mayHaveEmptied reports whether an exclusion could match something beneath a path.
func (c *sourceChoice) mayHaveEmptied(path string) bool {
	beneath := path + "."
	i, _ := slices.BinarySearch(c.excluded, beneath)
	if i < len(c.excluded) && strings.HasPrefix(c.excluded[i], beneath) {
		return true
	}
	for length := range len(beneath) {
		if c.openEnded[beneath[:length]] {
			return true
		}
	}
	return false
}

// A sourceCleaner copies the _source of one hit without its hidden fields.
type sourceCleaner struct {
	index    scopedIndex
	choice   *sourceChoice
	sortKeys bool
}

// appendVisible appends the visible part of the value at a path of _source, if there is one. An object
// or array is left out if it held, or may have held, only hidden fields.
func (c sourceCleaner) appendVisible(out []byte, path string, v gjson.Result) (_ []byte, shown bool) {
	_, mapped := c.index.Mapping.fields[path]
	if mapped || v.Type != gjson.JSON {
		if !c.index.Visible(path) {
			return out, false
		}
		return append(out, v.Raw...), true
	}

	start := len(out)
	isObject := v.IsObject()
	empty := true
	out = append(out, v.Raw[0])
	appendPart := func(key, content gjson.Result) bool {
		before := len(out)
		inner := path
		if isObject {
			out = appendKey(out, key)
			inner = joinPath(path, key.Str)
		} else {
			out = separate(out)
		}
		var kept bool
		out, kept = c.appendVisible(out, inner, content)
		if !kept {
			out = out[:before]
		}
		empty = false
		shown = shown || kept
		return true
	}
	if isObject && c.sortKeys {
		forEachByKey(v, appendPart)
	} else {
		v.ForEach(appendPart)
	}

	if !shown && (!empty || !c.showsEmpty(path)) {
		return out[:start], false
	}
	if isObject {
		return append(out, '}'), true
	}
	return append(out, ']'), true
}

// showsEmpty reports whether an empty object or array at a path says nothing of hidden fields.
func (c sourceCleaner) showsEmpty(path string) bool {
	mayHaveHeldHidden := c.index.LimitsFields && c.choice.mayHaveEmptied(path)
	return c.index.Visible(path) && !mayHaveHeldHidden
}

// forEachByKey visits the members of an object in the order of their keys.
func forEachByKey(v gjson.Result, visit func(key, content gjson.Result) bool) {
	type pair struct{ key, content gjson.Result }
	var pairs []pair
	for key, content := range v.ForEach {
		pairs = append(pairs, pair{key, content})
	}
	slices.SortFunc(pairs, func(a, b pair) int { return strings.Compare(a.key.Str, b.key.Str) })
	for _, p := range pairs {
		if !visit(p.key, p.content) {
			return
		}
	}
}
