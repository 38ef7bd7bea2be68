package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/aclsync/aclsync/internal/store"
)

// A templateQuery is the query of an access-control document.
type templateQuery struct {
	Template struct {
		Params map[string]json.RawMessage `json:"params"`
		Source json.RawMessage            `json:"source"`
	} `json:"template"`
	// Source is where Elastic's connectors put it.
	Source json.RawMessage `json:"source"`
}

// unquoted returns the JSON that a string holds, or other JSON as it is.
func unquoted(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}

// expandQuery reads a query that is an object, a string or a template, and a template's params.user.
func expandQuery(value json.RawMessage) (query []byte, user string, err error) {
	query = []byte(unquoted(value))
	var members map[string]json.RawMessage
	if json.Unmarshal(query, &members) != nil || members["template"] == nil {
		return query, "", nil
	}
	var t templateQuery
	if err := strictly(query, &t); err != nil {
		return nil, "", fmt.Errorf("the template: %w", err)
	}
	if named := t.Template.Params["user"]; named != nil && t.Template.Params["access_control"] != nil {
		if json.Unmarshal(named, &user) != nil || user == "" {
			return nil, "", errors.New("the template's params.user must be a user id")
		}
	}
	source := cmp.Or(unquoted(t.Template.Source), unquoted(t.Source))
	if source == "" || source == "..." { // Elastic's manual abridges it so.
		source = store.QueryTemplate
	}
	query, err = fillTemplate(source, t.Template.Params)
	return query, user, err
}

// templatePart finds a tag, or else the escapes and quotes that say whether a tag is inside a string.
var templatePart = regexp.MustCompile(`\{\{#toJson\}\}\s*([\w.-]+)\s*\{\{/toJson\}\}|\{\{\s*([\w.-]+)\s*\}\}|\{\{|\\.|"`)

// fitsTag reports whether a value can replace a tag without becoming part of the query's syntax.
func fitsTag(value json.RawMessage, asJSON, inString bool) bool {
	if asJSON {
		return !inString
	}
	switch value[0] {
	case '{', '[':
		return false
	case '"':
		return inString
	}
	return true
}

// maxFilled bounds a template that repeats a large parameter.
const maxFilled = 4 * maxBody

// fillTemplate knows the two Mustache tags that can be filled without a value becoming syntax.
func fillTemplate(source string, params map[string]json.RawMessage) ([]byte, error) {
	var out []byte
	inString := false
	done := 0
	for _, at := range templatePart.FindAllStringSubmatchIndex(source, -1) {
		part := source[at[0]:at[1]]
		if !strings.HasPrefix(part, "{{") {
			if part == `"` {
				inString = !inString
			}
			continue
		}
		if part == "{{" {
			return nil, errors.New("a template may only use {{NAME}} and {{#toJson}}NAME{{/toJson}}")
		}
		name := source[max(at[2], at[4]):max(at[3], at[5])]
		asJSON := at[2] >= 0
		value := params[name]
		switch {
		case value == nil:
			return nil, fmt.Errorf("the template's params lack %.100q", name)
		case !fitsTag(value, asJSON, inString):
			return nil, fmt.Errorf(`write a string as "{{%[1]s}}", and a list as {{#toJson}}%[1]s{{/toJson}} without quotes`, name[:min(len(name), 100)])
		case !asJSON && value[0] == '"':
			value = value[1 : len(value)-1]
		}
		out = append(append(out, source[done:at[0]]...), value...)
		done = at[1]
		if len(out) > maxFilled {
			return nil, errors.New("the template is too large once it is filled in")
		}
	}
	return append(out, source[done:]...), nil
}
