package openapi

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

// checkJSON returns what a schema does not allow. With partial, fields may be missing, and the
// schema is changed permanently to say so.
func checkJSON(schema *openapi3.Schema, text []byte, partial bool) []string {
	var value any
	if err := json.Unmarshal(text, &value); err != nil {
		return []string{"not JSON: " + err.Error()}
	}
	if partial {
		relax(schema, map[*openapi3.Schema]bool{})
	}
	faults := strays(flatten(schema), value, "")
	slices.Sort(faults)
	if err := schema.VisitJSON(value); err != nil {
		faults = append(faults, firstLine(err))
	}
	return slices.Compact(faults)
}

// relax makes every field optional. A value may then fit several branches of a oneOf.
func relax(schema *openapi3.Schema, seen map[*openapi3.Schema]bool) {
	if seen[schema] {
		return
	}
	seen[schema] = true
	schema.Required = nil
	if len(schema.OneOf) > 0 {
		schema.AllOf = append(schema.AllOf, openapi3.NewSchemaRef("", &openapi3.Schema{AnyOf: schema.OneOf, Nullable: schema.Nullable}))
		schema.OneOf = nil
		schema.Discriminator = nil
	}
	inner := openapi3.SchemaRefs{schema.Items, schema.AdditionalProperties.Schema}
	for _, ref := range slices.Concat(inner, schema.AllOf, schema.AnyOf, slices.Collect(maps.Values(schema.Properties))) {
		if ref != nil {
			relax(ref.Value, seen)
		}
	}
}

// schemas are all that may describe one value, with the branches of allOf, anyOf and oneOf.
type schemas []*openapi3.Schema

func flatten(schema *openapi3.Schema) schemas {
	return schemas{}.with(openapi3.NewSchemaRef("", schema))
}

func (s schemas) with(ref *openapi3.SchemaRef) schemas {
	if ref == nil || slices.Contains(s, ref.Value) {
		return s
	}
	s = append(s, ref.Value)
	for _, branch := range slices.Concat(ref.Value.AllOf, ref.Value.AnyOf, ref.Value.OneOf) {
		s = s.with(branch)
	}
	return s
}

func (s schemas) items() (inner schemas) {
	for _, schema := range s {
		inner = inner.with(schema.Items)
	}
	return inner
}

// field also reports whether the name is allowed: an object that names no field takes any.
func (s schemas) field(name string) (inner schemas, allowed bool) {
	var closed, open bool
	for _, schema := range s {
		more := schema.AdditionalProperties
		if named := schema.Properties[name]; named != nil {
			inner = inner.with(named)
		} else {
			inner = inner.with(more.Schema)
		}
		closed = closed || len(schema.Properties) > 0
		open = open || (more.Has != nil && *more.Has)
	}
	return inner, inner != nil || open || !closed
}

// strays finds fields that no schema names, and values that none allows.
func strays(s schemas, value any, place string) (faults []string) {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			faults = append(faults, strays(s.items(), item, place)...)
		}
	case map[string]any:
		for name, field := range value {
			if inner, allowed := s.field(name); allowed {
				faults = append(faults, strays(inner, field, place+name+".")...)
			} else {
				faults = append(faults, fmt.Sprintf("the field %s is not in the document", place+name))
			}
		}
	default:
		// A branch of an anyOf that does not name a field would let it have any value.
		if len(s) > 0 && !slices.ContainsFunc(s, func(schema *openapi3.Schema) bool { return schema.VisitJSON(value) == nil }) {
			faults = append(faults, fmt.Sprintf("the field %s cannot be %#v", strings.TrimSuffix(place, "."), value))
		}
	}
	return faults
}
