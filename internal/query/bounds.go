package query

import "strings"

// scalars lists keys, separated by spaces, whose values can name neither a field nor a query.
// The engine checks their types.
func scalars(names string) options {
	o := options{}
	for name := range strings.FieldsSeq(names) {
		o[name] = scalar
	}
	return o
}
