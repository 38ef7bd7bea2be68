package query

// knn puts the filter inside the clause. Under the outer one alone the cluster would first find the
// k nearest documents of all, and the key might see none of them.
func knn(at place, v value) (node, error) {
	if name, _ := v.get("field"); name.kind == stringKind { // Elasticsearch's form
		return nearest(clauseOptions("k num_candidates similarity").
			and(options{"field": field, "query_vector": arrayOf(scalar), "rescore_vector": scalars("oversample").rule}))(at, v)
	}
	return keyedByField(nearest(clauseOptions("k min_score max_distance expand_nested_docs").and(options{
		"vector":            arrayOf(scalar),
		"method_parameters": scalars("ef_search nprobes").rule,
		"rescore":           scalarOr(scalars("oversample_factor").rule),
	})), nil)(at, v)
}

func nearest(allowed options) rule {
	return func(at place, v value) (node, error) {
		parsed, err := allowed.and(options{"filter": clauses}).parse(at, v)
		if err != nil {
			return nil, err
		}
		own := parsed.get("filter")
		if own == nil {
			own = list{}
		}
		return parsed.with("filter", filtered{object{{"bool", object{{"filter", own}}}}}), nil
	}
}

// withKNNSection moves Elasticsearch's top-level knn into the query. Both ways, a document matches
// either part and their scores add up.
func withKNNSection(body value) value {
	section, ok := body.get("knn")
	if !ok {
		return body
	}
	either := value{kind: arrayKind}
	if q, ok := body.get("query"); ok {
		either.items = append(either.items, q)
	}
	for _, search := range section.asList() {
		either.items = append(either.items, objectValue(member{"knn", search}))
	}
	return body.with("query", objectValue(member{"bool", objectValue(member{"should", either})}))
}
