package query

import "github.com/tidwall/gjson"

// Not matches the documents that a filter does not.
func Not(f Filter) Filter {
	return Filter{query: `{"bool":{"must_not":` + f.json() + `}}`, fields: f.fields}
}

// Between matches documents in which a field has a value from the first, and before the second.
func Between(field, from, before string) Filter {
	out := gjson.AppendJSONString([]byte(`{"range":{`), field)
	out = gjson.AppendJSONString(append(out, `:{"gte":`...), from)
	out = gjson.AppendJSONString(append(out, `,"lt":`...), before)
	return Filter{query: string(append(out, "}}}"...)), fields: []string{field}}
}
