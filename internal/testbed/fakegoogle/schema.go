package fakegoogle

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A schema describes a parameter, a body or a field in a discovery document.
type schema struct {
	Ref                            string `json:"$ref"`
	Type, Format, Description      string
	Location, Minimum, Maximum     string
	Enum                           []string
	Required, Repeated, Deprecated bool
	Properties                     map[string]*schema
	Items                          *schema
}

// The documents give some limits, and the values of these, only in a description.
var (
	describedLimit  = regexp.MustCompile(`(?i)max(?:imum)? (?:allowed )?value is (\d+)`)
	describedValues = []string{
		"corpora", "Permission.type", "Permission.role", "Permission.view", "Permission.permissionDetails.permissionType", "Change.changeType", "Channel.type",
	}
)

// A checker gathers the faults of one exchange.
type checker struct {
	*Discovery
	schemas map[string]*schema
	faults  []error
}

func (c *checker) fault(format string, args ...any) {
	c.faults = append(c.faults, fmt.Errorf(format, args...))
}

// resolve follows a reference, and then names the place after it.
func (c *checker) resolve(place string, s *schema) (string, *schema) {
	if s.Ref != "" {
		return s.Ref, c.schemas[s.Ref]
	}
	return place, s
}

func (c *checker) property(place string, s *schema, name string) *schema {
	p := s.Properties[name]
	if p == nil || p.Deprecated {
		c.fault("the field %s.%s is unknown or deprecated", place, name)
		return nil
	}
	return p
}

func (c *checker) mask(place string, s *schema, fields mask) {
	place, s = c.resolve(place, cmp.Or(s.Items, s))
	for name, inner := range fields {
		if name == "*" {
			continue
		}
		if p := c.property(place, s, name); p != nil {
			c.asked[place+"."+name] = true
			c.mask(place+"."+name, p, inner)
		}
	}
}

// body notes in seen the fields that it meets.
func (c *checker) body(what string, s *schema, text string, fields mask, seen map[string]bool) {
	if s == nil {
		if text != "" {
			c.fault("the %s is to have no body", what)
		}
		return
	}
	var value any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		c.fault("the %s is not JSON: %w", what, err)
		return
	}
	c.value(what, s, value, fields, seen)
}

func (c *checker) value(place string, s *schema, value any, fields mask, seen map[string]bool) {
	place, s = c.resolve(place, s)
	types := []string{"null"}
	switch value.(type) {
	case object:
		types = []string{"object"}
	case []any:
		types = []string{"array"}
	case string:
		types = []string{"string"}
	case bool:
		types = []string{"boolean"}
	case json.Number:
		types = []string{"integer", "number"}
	}
	if !slices.Contains(types, s.Type) {
		c.fault("%s is of type %s, not %s", place, s.Type, types[0])
		return
	}
	switch value := value.(type) {
	case object:
		for name, field := range value {
			inner, asked := fields.selects(name)
			if !asked {
				c.fault("%s.%s was not asked for", place, name)
			}
			if p := c.property(place, s, name); p != nil {
				seen[place+"."+name] = true
				c.value(place+"."+name, p, field, inner, seen)
			}
		}
	case []any:
		for _, item := range value {
			c.value(place, s.Items, item, fields, seen)
		}
	default:
		c.scalar(place, s, fmt.Sprint(value))
	}
}

func (c *checker) scalar(place string, s *schema, text string) {
	fits := true
	switch {
	case s.Type == "boolean":
		fits = text == "true" || text == "false"
	case s.Type == "integer" || s.Format == "int64":
		highest := s.Maximum
		if found := describedLimit.FindStringSubmatch(s.Description); found != nil {
			highest = cmp.Or(highest, found[1])
		}
		n, err := strconv.ParseInt(text, 10, 64)
		low, noLow := strconv.ParseInt(s.Minimum, 10, 64)
		high, noHigh := strconv.ParseInt(highest, 10, 64)
		fits = err == nil && (noLow != nil || n >= low) && (noHigh != nil || n <= high)
	case s.Format == "date-time" || s.Format == "google-datetime":
		_, err := time.Parse(time.RFC3339, text)
		fits = err == nil
	case s.Enum != nil:
		fits = slices.Contains(s.Enum, text)
	case slices.Contains(describedValues, place):
		fits = slices.ContainsFunc([]string{"`", `"`, "'"}, func(quote string) bool { return strings.Contains(s.Description, quote+text+quote) })
	}
	if !fits {
		c.fault("%s cannot be %q", place, text)
	}
}
