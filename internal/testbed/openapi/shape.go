package openapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

// A Shape is what the document says of one JSON body.
type Shape struct{ schema *openapi3.Schema }

// Reply returns the shape of a reply to an operation, such as "GET /pages/{id}".
func (s *Spec) Reply(operation string, status int) (Shape, error) {
	method, path, _ := strings.Cut(operation, " ")
	o, err := s.operation(method, path)
	if err != nil {
		return Shape{}, err
	}
	reply := o.relaxed.Responses.Status(status)
	if reply == nil {
		return Shape{}, fmt.Errorf("%s has no status %d", operation, status)
	}
	return shapeOf(operation, reply.Value.Content)
}

// Webhook returns the shape of the payload of one of Webhooks.
func (s *Spec) Webhook(key string) (Shape, error) {
	o, err := s.operation(http.MethodPost, key)
	if err != nil {
		return Shape{}, err
	}
	if o.relaxed.RequestBody == nil {
		return Shape{}, fmt.Errorf("%s has no payload", key)
	}
	return shapeOf(key, o.relaxed.RequestBody.Value.Content)
}

func shapeOf(name string, content openapi3.Content) (Shape, error) {
	media := content.Get("application/json")
	if media == nil || media.Schema == nil {
		return Shape{}, fmt.Errorf("%s has no schema for JSON", name)
	}
	return Shape{media.Schema.Value}, nil
}

// Check returns what the shape does not allow in a body, which may leave out fields.
func (s Shape) Check(body []byte) []string { return checkJSON(s.schema, body, true) }

// Lacks returns in order the fields, such as "owner.id", that encoding/json would fill in a value
// of this type, and that the shape does not name with a type that fits. It finds a field that is
// read under a wrong name, which no exchange shows. The value itself is called ".".
func (s Shape) Lacks(value any) []string {
	return slices.Sorted(slices.Values(lacks(flatten(s.schema), reflect.TypeOf(value), "")))
}

func lacks(s schemas, t reflect.Type, place string) (missing []string) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	want := jsonType(t)
	wrongType := want != "" && !s.mayBe(want)
	if len(s) == 0 || wrongType {
		return []string{cmp.Or(place, ".")}
	}
	switch {
	case want == openapi3.TypeArray:
		return lacks(s.items(), t.Elem(), place)
	case want != openapi3.TypeObject || t.Kind() != reflect.Struct:
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		embedded := field.Anonymous && tag == ""
		if !field.IsExported() || tag == "-" || embedded {
			continue
		}
		name := cmp.Or(tag, strings.ToLower(field.Name))
		missing = append(missing, lacks(s.named(name), field.Type, strings.TrimPrefix(place+"."+name, "."))...)
	}
	return missing
}

// named ignores letter case, as encoding/json does.
func (s schemas) named(name string) (inner schemas) {
	for _, schema := range s {
		for key, ref := range schema.Properties {
			if strings.EqualFold(key, name) {
				inner = inner.with(ref)
			}
		}
	}
	return inner
}

func (s schemas) mayBe(want string) bool {
	var types []string
	for _, schema := range s {
		types = append(types, schema.Type.Slice()...)
	}
	// Documents often say "number" of an id.
	numeric := want == openapi3.TypeNumber && slices.Contains(types, openapi3.TypeInteger)
	return types == nil || numeric || slices.Contains(types, want)
}

// jsonType is empty for a type that decodes itself, or takes anything.
func jsonType(t reflect.Type) string {
	kind := t.Kind()
	switch {
	case reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]()), kind == reflect.Interface, t == reflect.TypeFor[json.Number]():
		return ""
	case kind == reflect.String, kind == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return openapi3.TypeString
	case kind == reflect.Bool:
		return openapi3.TypeBoolean
	case kind == reflect.Slice, kind == reflect.Array:
		return openapi3.TypeArray
	case kind == reflect.Struct, kind == reflect.Map:
		return openapi3.TypeObject
	}
	return openapi3.TypeNumber
}
