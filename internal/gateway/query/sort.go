package query

func sorting(at place, v value) (node, error) {
	return arrayOf(sortKey)(at, value{kind: arrayKind, items: splitSort(v)})
}

// splitSort gives each key an item of its own, since the cluster takes several in one object.
func splitSort(v value) []value {
	var keys []value
	for _, item := range v.asList() {
		if item.kind != objectKind {
			keys = append(keys, item)
		}
		for _, m := range item.members {
			keys = append(keys, objectValue(m))
		}
	}
	return keys
}

func sortKey(at place, v value) (node, error) {
	name := v.text
	if v.kind == objectKind {
		name = v.members[0].name
	}
	switch name {
	case "_script":
		return nil, at.notAllowed(name)
	case "_score", "_doc":
		return scalarOr(labelled(scalarOr(scalars("order").rule)))(at, v)
	case "_geo_distance":
		beside := scalars("order unit mode distance_type ignore_unmapped validation_method").and(options{"nested": nestedSort})
		return labelled(keyedByField(oneOrMany(geoPoint), beside))(at, v)
	}
	if v.kind != objectKind {
		return field(at, v)
	}
	how := scalars("order mode missing unmapped_type numeric_type format").and(options{"nested": nestedSort})
	return keyedByField(scalarOr(how.rule), nil)(at, v)
}

func nestedSort(at place, v value) (node, error) {
	return inNested(options{"path": path, "filter": sortFilter, "max_children": scalar, "nested": nestedSort}.rule)(at, v)
}

// sortFilter confines the filter of a nested sort to its path. The cluster does not, and would
// take values from any document that the filter matches, or fail because of one.
func sortFilter(at place, v value) (node, error) {
	q, err := clause(at, v)
	return atLevel{nestedPath(at.level), q}, err
}
