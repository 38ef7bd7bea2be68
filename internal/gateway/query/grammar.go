package query

import (
	"maps"
	"slices"
	"strings"
)

// A rule accepts the JSON at one place in a request and says what it means.
type rule func(at place, v value) (node, error)

// options lists the keys that an object may have.
type options map[string]rule

func (o options) and(more options) options {
	all := maps.Clone(o)
	maps.Copy(all, more)
	return all
}

func (o options) parse(at place, v value) (object, error) {
	if v.kind != objectKind {
		return nil, at.want("an object")
	}
	parsed := make(object, 0, len(v.members))
	for _, m := range v.members {
		accept, ok := o[m.name]
		if !ok {
			return nil, at.notAllowed(m.name)
		}
		n, err := accept(at.in(m.name), m.value)
		if err != nil {
			return nil, err
		}
		parsed = append(parsed, entry{m.name, n})
	}
	return parsed, nil
}

func (o options) rule(at place, v value) (node, error) { return o.parse(at, v) }

func scalar(at place, v value) (node, error) {
	if !v.isScalar() {
		return nil, at.want("a string, number or boolean")
	}
	return v, nil
}

func field(at place, v value) (node, error) {
	if v.kind != stringKind {
		return nil, at.want("the name of a field")
	}
	return fieldName(v.text), nil
}

// only accepts an option at its harmless settings.
func only(settings ...string) rule {
	return func(at place, v value) (node, error) {
		if !v.isScalar() {
			return nil, at.want(strings.Join(settings, " or "))
		}
		if !slices.Contains(settings, v.text) {
			return nil, at.parent.notAllowed(at.name)
		}
		return v, nil
	}
}

func arrayOf(item rule) rule {
	return func(at place, v value) (node, error) {
		if v.kind != arrayKind {
			return nil, at.want("an array")
		}
		parsed := make(list, len(v.items))
		for i, content := range v.items {
			var err error
			parsed[i], err = item(at, content)
			if err != nil {
				return nil, err
			}
		}
		return parsed, nil
	}
}

func oneOrMany(item rule) rule {
	return func(at place, v value) (node, error) {
		if v.kind == arrayKind {
			return arrayOf(item)(at, v)
		}
		return item(at, v)
	}
}

// scalarOr accepts the short form of something that is otherwise spelt out.
func scalarOr(long rule) rule {
	return func(at place, v value) (node, error) {
		if v.isScalar() {
			return v, nil
		}
		return long(at, v)
	}
}

// labelled accepts an object whose keys are labels of the caller's choosing, not fields.
func labelled(content rule) rule {
	return func(at place, v value) (node, error) {
		labels := make(options, len(v.members))
		for _, m := range v.members {
			labels[m.name] = content
		}
		return labels.parse(at, v)
	}
}

// oneOf accepts an object with a single key, which selects the rule. choose returns nil to refuse.
func oneOf(choose func(name string) rule) rule {
	return func(at place, v value) (node, error) {
		for _, m := range v.members {
			if choose(m.name) == nil {
				return nil, at.notAllowed(m.name)
			}
		}
		if len(v.members) != 1 {
			return nil, at.want("an object with exactly one key")
		}
		name := v.members[0].name
		return options{name: choose(name)}.parse(at, v)
	}
}

// keyedByField accepts an object in which the one key that is not among beside names a field.
func keyedByField(content rule, beside options) rule {
	return func(at place, v value) (node, error) {
		var fields []member
		for _, m := range v.members {
			if beside[m.name] == nil {
				fields = append(fields, m)
			}
		}
		if len(fields) == 0 {
			return nil, at.want("an object that names a field")
		}
		if len(fields) > 1 {
			return nil, malformed("%s takes one field, but has [%s] and [%s]", at, shorten(fields[0].name), shorten(fields[1].name))
		}
		f := onField{field: fields[0].name}
		var err error
		f.content, err = content(at.in(f.field), fields[0].value)
		if err != nil {
			return nil, err
		}
		f.beside, err = beside.parse(at, v.without(f.field))
		return f, err
	}
}

// texts reads a string or an array of strings.
func texts(at place, v value) ([]string, error) {
	var all []string
	for _, item := range v.asList() {
		if item.kind != stringKind {
			return nil, at.want("a string or an array of strings")
		}
		all = append(all, item.text)
	}
	return all, nil
}
