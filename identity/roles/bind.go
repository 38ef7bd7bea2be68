package roles

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
)

const (
	userName  = "${user.name}"
	userEmail = "${user.email}"
	userRoles = "${user.roles}"
)

func attributeIn(variable string) (string, bool) {
	return strings.CutPrefix(strings.TrimSuffix(variable, "}"), "${attr.internal.")
}

// A User has the values of a query's variables. An empty one is missing.
type User struct {
	Name, Email string
	Roles       []string
	Attributes  map[string]json.RawMessage
}

// ValidateAttribute accepts a string, number or boolean, or a list of those. An object could
// change the meaning of a query, as by turning terms into a lookup.
func ValidateAttribute(value json.RawMessage) error {
	if _, ok := plainValue(value); !ok {
		return errors.New("want a string, number or boolean, or a list of those")
	}
	return nil
}

func plainValue(text []byte) (any, bool) {
	value, err := decode(text)
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	for _, item := range items {
		if _, ok := scalarText(item); !ok {
			return value, false
		}
	}
	return value, err == nil
}

func scalarText(v any) (string, bool) {
	switch v := v.(type) {
	case string:
		return v, true
	case json.Number, bool:
		return string(encode(v)), true
	}
	return "", false
}

// Bind returns the role with the user's values in its queries. A rule whose query needs a value
// that the user lacks gives nothing.
func (r Role) Bind(u User) Role {
	r.Rules = slices.Clone(r.Rules)
	for i, rule := range r.Rules {
		if !variable.Match(rule.Query) {
			continue
		}
		tree, err := decode(rule.Query)
		b := binder{user: u, failed: err != nil}
		r.Rules[i].Query = encode(b.fill(tree, false))
		if b.failed {
			r.Rules[i].Query = json.RawMessage(`{"match_none":{}}`)
			r.Rules[i].void = true
		}
	}
	return r
}

// A binder replaces values in a decoded query, so that no text of the user's is read as JSON.
type binder struct {
	user   User
	failed bool
}

func (b *binder) fill(v any, inWildcard bool) any {
	switch v := v.(type) {
	case map[string]any:
		for key, content := range v {
			_, isClause := content.(map[string]any)
			v[key] = b.fill(content, inWildcard || key == "wildcard" && isClause)
		}
	case []any:
		filled := []any{}
		for _, item := range v {
			filled = append(filled, b.items(item, inWildcard)...)
		}
		return filled
	case string:
		return b.text(strings.TrimPrefix(v, bare), inWildcard)
	}
	return v
}

// items returns what one item of an array turns into, which for a list is its own items.
func (b *binder) items(item any, inWildcard bool) []any {
	written, isText := item.(string)
	filled := b.fill(item, inWildcard)
	// OpenSearch's way to give a list: the attribute `"a", "b"` in `[${attr.internal.x}]`.
	text, _ := filled.(string)
	unquotedAttribute := strings.HasPrefix(written, bare+"${attr.")
	if unquotedAttribute && strings.HasPrefix(text, `"`) {
		if list, ok := plainValue([]byte("[" + text + "]")); ok {
			filled = list
		}
	}
	if list, ok := filled.([]any); ok && isText {
		return list
	}
	return []any{filled}
}

var wildcardEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`)

func (b *binder) text(text string, inWildcard bool) any {
	if text != "" && variable.FindString(text) == text && !inWildcard {
		return b.value(text)
	}
	return variable.ReplaceAllStringFunc(text, func(name string) string {
		part, ok := scalarText(b.value(name))
		if !ok {
			b.failed = true
		}
		if inWildcard {
			return wildcardEscaper.Replace(part)
		}
		return part
	})
}

func (b *binder) value(name string) (value any) {
	attribute, isAttribute := attributeIn(name)
	switch {
	case name == userName:
		value = b.user.Name
	case name == userEmail:
		value = b.user.Email
	case name == userRoles:
		value, _ = decode(encode(b.user.Roles))
	case isAttribute:
		if plain, ok := plainValue(b.user.Attributes[attribute]); ok {
			value = plain
		}
	}
	// An empty prefix, or an empty list under must_not, would match everything.
	list, isList := value.([]any)
	emptyList := isList && len(list) == 0
	if value == nil || value == "" || emptyList {
		b.failed = true
	}
	return value
}
