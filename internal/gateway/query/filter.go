package query

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/tidwall/gjson"
)

// A Filter is a query of ours that documents must match. It may name hidden fields.
// The zero Filter matches nothing.
type Filter struct {
	query string
	// fields are names whose presence in an error shows that it quotes this filter.
	fields []string
}

const matchNone = `{"match_none":{}}`

// AnyOf matches documents in which a field holds at least one of the values.
func AnyOf(field string, values []string) Filter {
	if len(values) == 0 {
		return Filter{}
	}
	size := len(field) + 32
	for _, v := range values {
		size += len(v) + len(`"",`)
	}
	out := append(make([]byte, 0, size), `{"terms":{`...)
	out = append(gjson.AppendJSONString(out, field), ":["...)
	for i, v := range values {
		if i > 0 {
			out = append(out, ',')
		}
		out = gjson.AppendJSONString(out, v)
	}
	return Filter{query: string(append(out, "]}}"...)), fields: []string{field}}
}

// Trusted wraps a query that an administrator wrote, such as an alias's filter. It is not inspected.
func Trusted(query json.RawMessage) Filter {
	var line bytes.Buffer
	if json.Compact(&line, query) != nil {
		return Filter{}
	}
	return Filter{query: line.String()}
}

// Everything matches every document.
func Everything() Filter { return Filter{query: `{"match_all":{}}`} }

// Either matches documents that match at least one of the filters.
func Either(filters ...Filter) Filter { return combine(`{"bool":{"should":[`, filters) }

// Both matches documents that match every one of the filters, of which there must be at least one.
func Both(filters ...Filter) Filter { return combine(`{"bool":{"filter":[`, filters) }

func combine(opening string, filters []Filter) Filter {
	switch len(filters) {
	case 0:
		return Filter{}
	case 1:
		return filters[0]
	}
	var all Filter
	queries := make([]string, len(filters))
	for i, f := range filters {
		queries[i] = f.json()
		all.fields = append(all.fields, f.fields...)
	}
	all.query = opening + strings.Join(queries, ",") + "]}}"
	return all
}

func (f Filter) json() string {
	if f.query == "" {
		return matchNone
	}
	return f.query
}

func inIndexes(names []string) Filter {
	if len(names) > 1 {
		return Filter{query: AnyOf("_index", names).query}
	}
	return Filter{query: `{"term":{"_index":` + string(gjson.AppendJSONString(nil, names[0])) + `}}`}
}
