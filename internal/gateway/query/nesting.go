package query

import "strings"

// The cluster stores each nested object as a document of its own, just before its parent, and
// joins them by position alone. A step to a path that is not below or above the current one
// therefore lands in a neighbouring document, which the filter has not passed.
//
// Steps are judged by the spelling of their paths, so a refusal says nothing about any mapping.
// That holds in every index of a search: where a path is absent or is a plain object, the cluster
// fails or finds nothing, and runs nothing that stands beneath the step.

func path(at place, v value) (node, error) {
	if v.kind != stringKind {
		return nil, at.want("the path of a nested field")
	}
	return nestedPath(v.text), nil
}

// isNested reports whether clauses here run against nested documents, which carry no tokens.
func (p place) isNested() bool { return p.level != "" }

// isBeneath reports whether a path is a proper descendant of another. The root's path is empty.
func isBeneath(path, ancestor string) bool {
	if ancestor == "" {
		return path != ""
	}
	return strings.HasPrefix(path, ancestor+".")
}

// levelBelow returns the path that a nested query, aggregation or sort steps down to.
func levelBelow(at place, step value) (string, error) {
	if step.kind != objectKind {
		return "", at.want("an object")
	}
	target, _ := step.get("path")
	if target.kind != stringKind || target.text == "" {
		return "", at.in("path").want("the path of a nested field")
	}
	if !isBeneath(target.text, at.level) {
		return "", refused("the nested path [%s] is not allowed in %s: it must lie beneath [%s], or it would reach other documents",
			shorten(target.text), at, shorten(at.level))
	}
	return target.text, nil
}

// levelAbove returns the path that a reverse_nested aggregation steps up to.
func levelAbove(at place, step value) (string, error) {
	if !at.isNested() {
		return "", refused("[reverse_nested] is not allowed in %s: it must stand among nested documents", at)
	}
	target, named := step.get("path")
	if !named {
		return "", nil
	}
	if target.kind != stringKind || target.text == "" {
		return "", at.in("path").want("the path of a nested field")
	}
	if !isBeneath(at.level, target.text) {
		return "", refused("the nested path [%s] is not allowed in %s: it must lie above [%s], or it would reach other documents",
			shorten(target.text), at, shorten(at.level))
	}
	return target.text, nil
}

// inNested accepts an object whose other keys run against the nested documents at its path.
func inNested(content rule) rule {
	return func(at place, v value) (node, error) {
		level, err := levelBelow(at, v)
		if err != nil {
			return nil, err
		}
		at.level = level
		return content(at, v)
	}
}

// levelInside returns the path at which the aggregations inside one of the given type run.
func levelInside(at place, aggregationType member) (string, error) {
	switch aggregationType.name {
	case "nested":
		return levelBelow(at.in(aggregationType.name), aggregationType.value)
	case "reverse_nested":
		return levelAbove(at.in(aggregationType.name), aggregationType.value)
	}
	return at.level, nil
}

// An atLevel query matches only the nested documents at one path.
type atLevel struct {
	path  nestedPath
	query node
}

func (l atLevel) write(w *writer) {
	onlyThere := object{{"term", object{{"_nested_path", l.path}}}}
	object{{"bool", object{{"filter", list{l.query, onlyThere}}}}}.write(w)
}
