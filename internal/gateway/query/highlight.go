package query

import "slices"

// A highlight always names the query to mark. By default the cluster would mark the words of the
// filter too.
type highlight struct {
	options object
	fields  []entry // by name or pattern
	// nested is set for the inner hits of a nested query, where the cluster marks only that query.
	nested bool
}

func highlightOptions() options {
	return scalars("type fragment_size number_of_fragments fragment_offset fragmenter no_match_size order encoder " +
		"tags_schema require_field_match boundary_scanner boundary_scanner_locale boundary_chars boundary_max_scan " +
		"phrase_limit force_source highlight_filter max_analyzer_offset max_analyzed_offset").
		and(options{"pre_tags": oneOrMany(scalar), "post_tags": oneOrMany(scalar), "highlight_query": highlightClause})
}

func highlighting(at place, v value) (node, error) {
	parsed, err := highlightOptions().parse(at, v.without("fields"))
	if err != nil {
		return nil, err
	}
	h := highlight{options: parsed, nested: at.isNested()}
	fields, ok := v.get("fields")
	if !ok {
		return h, nil
	}
	perField := highlightOptions().and(options{"matched_fields": arrayOf(field)})
	for _, group := range fields.asList() {
		if group.kind != objectKind {
			return nil, at.in("fields").want("an object or an array of objects")
		}
		for _, m := range group.members {
			how, err := perField.parse(at.in("fields").in(m.name), m.value)
			if err != nil {
				return nil, err
			}
			h.fields = append(h.fields, entry{m.name, how})
		}
	}
	return h, nil
}

func (h highlight) write(w *writer) {
	fields := object{}
	for _, f := range h.fields {
		for _, name := range w.expand(f.name, takesHighlights) {
			// As in the cluster, the last entry that covers a field decides how it is marked.
			fields = append(slices.DeleteFunc(fields, func(e entry) bool { return e.name == name }), entry{name, f.node})
		}
	}
	out := h.options.with("fields", fields)
	// While highlighting, w.query may be the very query that holds this node.
	if out.get("highlight_query") == nil && !h.nested && !w.highlighting {
		out = out.with("highlight_query", highlightQuery{w.query})
	}
	out.write(w)
}

// A highlightQuery selects words in documents that have passed the filter, so none is put
// around it. A knn inside it searches the whole shard, and keeps its own.
type highlightQuery struct{ query node }

func highlightClause(at place, v value) (node, error) {
	q, err := clause(at, v)
	return highlightQuery{q}, err
}

func (q highlightQuery) write(w *writer) {
	before := w.highlighting
	w.highlighting = true
	q.query.write(w)
	w.highlighting = before
}
