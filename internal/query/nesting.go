package query

func path(at place, v value) (node, error) {
	if v.kind != stringKind {
		return nil, at.want("the path of a nested field")
	}
	return nestedPath(v.text), nil
}

// inNested marks what a rule accepts as running against nested documents.
func inNested(content rule) rule {
	return func(at place, v value) (node, error) {
		at.nested = true
		return content(at, v)
	}
}
