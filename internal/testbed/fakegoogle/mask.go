package fakegoogle

import (
	"fmt"
	"regexp"
	"strings"
)

// A mask is a `fields` parameter. A name without a mask of its own selects all that is in it.
type mask map[string]mask

var fieldName = regexp.MustCompile(`^(\w+|\*)`)

// parseMask reads a mask such as "a,b/c,d(e,f)". The empty mask selects nothing, where Google has
// defaults, so that a caller cannot lean on those.
func parseMask(text string) (mask, error) {
	m := mask{}
	if text == "" {
		return m, nil
	}
	if rest, ok := m.readList(text); !ok || rest != "" {
		return nil, fmt.Errorf("the mask %q is malformed", text)
	}
	return m, nil
}

func (m mask) readList(text string) (rest string, ok bool) {
	rest, ok = m.readField(text)
	if ok && strings.HasPrefix(rest, ",") {
		return m.readList(rest[1:])
	}
	return rest, ok
}

func (m mask) readField(text string) (rest string, ok bool) {
	name := fieldName.FindString(text)
	rest = text[len(name):]
	hasInnerFields := strings.HasPrefix(rest, "/") || strings.HasPrefix(rest, "(")
	if name == "" || !hasInnerFields {
		m[name] = nil
		return rest, name != ""
	}
	if m[name] == nil {
		m[name] = mask{}
	}
	if rest[0] == '/' {
		return m[name].readField(rest[1:])
	}
	rest, ok = m[name].readList(rest[1:])
	if !ok {
		return rest, false
	}
	return strings.CutPrefix(rest, ")")
}

// selects returns the mask for what is inside a field.
func (m mask) selects(name string) (inner mask, ok bool) {
	if _, all := m["*"]; all || m == nil {
		return nil, true
	}
	inner, ok = m[name]
	return inner, ok
}

// apply drops every field that was not asked for.
func (m mask) apply(value any) {
	switch value := value.(type) {
	case object:
		for name, field := range value {
			if inner, ok := m.selects(name); ok {
				inner.apply(field)
			} else {
				delete(value, name)
			}
		}
	case []object:
		for _, row := range value {
			m.apply(row)
		}
	}
}
