package query

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strconv"
)

const (
	maxDepth  = 100     // levels of JSON
	maxValues = 100_000 // JSON values in one request; the cluster takes 65,536 in a terms query
)

type kind uint8

const (
	nullKind kind = iota
	boolKind
	numberKind
	stringKind
	arrayKind
	objectKind
)

// A value is JSON as the caller sent it, before the grammar has given it a meaning.
type value struct {
	kind    kind
	text    string // a string's content, or the spelling of a number or boolean
	items   []value
	members []member
}

type member struct {
	name  string
	value value
}

func stringValue(text string) value { return value{kind: stringKind, text: text} }
func boolValue(b bool) value        { return value{kind: boolKind, text: strconv.FormatBool(b)} }
func intValue(n int) value          { return value{kind: numberKind, text: strconv.Itoa(n)} }

func stringsValue(texts []string) value {
	v := value{kind: arrayKind}
	for _, text := range texts {
		v.items = append(v.items, stringValue(text))
	}
	return v
}

func objectValue(members ...member) value { return value{kind: objectKind, members: members} }

func (v value) isScalar() bool { return v.kind < arrayKind }

func (v value) get(name string) (value, bool) {
	for _, m := range v.members {
		if m.name == name {
			return m.value, true
		}
	}
	return value{}, false
}

func (v value) without(names ...string) value {
	v.members = slices.DeleteFunc(slices.Clone(v.members), func(m member) bool { return slices.Contains(names, m.name) })
	return v
}

func (v value) with(name string, content value) value {
	v = v.without(name)
	v.members = append(v.members, member{name, content})
	return v
}

// size is about the length of the value as JSON.
func (v value) size() int {
	size := len(v.text) + len(`"",`)
	for _, item := range v.items {
		size += item.size()
	}
	for _, m := range v.members {
		size += len(m.name) + len(`"":`) + m.value.size()
	}
	return size
}

// asList follows the cluster in taking one item for a list of one.
func (v value) asList() []value {
	if v.kind == arrayKind {
		return v.items
	}
	return []value{v}
}

// decodeObject reads one strict JSON object. An empty body is an empty object.
func decodeObject(body []byte) (value, error) { return new(decoder).decode(body) }

// decode counts values across calls, so that the lines of one request share a limit.
func (d *decoder) decode(body []byte) (value, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return objectValue(), nil
	}
	d.tokens = json.NewDecoder(bytes.NewReader(body))
	d.tokens.UseNumber()
	v, err := d.value(0)
	if err != nil {
		return value{}, err
	}
	if _, err := d.tokens.Token(); !errors.Is(err, io.EOF) {
		return value{}, malformed("the body goes on after its JSON object")
	}
	if v.kind != objectKind {
		return value{}, malformed("the body must be a JSON object")
	}
	return v, checkCost(v)
}

type decoder struct {
	tokens *json.Decoder
	values int
}

func (d *decoder) token() (json.Token, error) {
	token, err := d.tokens.Token()
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, malformed("the body is not valid JSON at byte %d: %v", d.tokens.InputOffset(), err)
	}
	return token, nil
}

func (d *decoder) value(depth int) (value, error) {
	if depth > maxDepth {
		return value{}, refused("the body is nested more than %d levels deep", maxDepth)
	}
	d.values++
	if d.values > maxValues {
		return value{}, refused("the body holds more than %d values", maxValues)
	}
	token, err := d.token()
	if err != nil {
		return value{}, err
	}
	switch t := token.(type) {
	case string:
		return stringValue(t), nil
	case bool:
		return boolValue(t), nil
	case json.Number:
		return value{kind: numberKind, text: t.String()}, nil
	case json.Delim:
		if t == '{' {
			return d.object(depth)
		}
		return d.array(depth)
	}
	return value{}, nil
}

func (d *decoder) array(depth int) (value, error) {
	v := value{kind: arrayKind}
	for d.tokens.More() {
		item, err := d.value(depth + 1)
		if err != nil {
			return value{}, err
		}
		v.items = append(v.items, item)
	}
	_, err := d.token()
	return v, err
}

func (d *decoder) object(depth int) (value, error) {
	v := objectValue()
	seen := map[string]bool{}
	for d.tokens.More() {
		token, err := d.token()
		if err != nil {
			return value{}, err
		}
		name, _ := token.(string) // The decoder yields nothing else in this position.
		if seen[name] {
			return value{}, malformed("duplicate key [%s]", shorten(name))
		}
		seen[name] = true
		content, err := d.value(depth + 1)
		if err != nil {
			return value{}, err
		}
		v.members = append(v.members, member{name, content})
	}
	_, err := d.token()
	return v, err
}

func (v value) write(w *writer) {
	switch v.kind {
	case nullKind:
		w.raw("null")
	case stringKind:
		w.quote(v.text)
	case arrayKind:
		items := make(list, len(v.items))
		for i, item := range v.items {
			items[i] = item
		}
		items.write(w)
	case objectKind:
		entries := make(object, len(v.members))
		for i, m := range v.members {
			entries[i] = entry{m.name, m.value}
		}
		entries.write(w)
	default:
		w.raw(v.text)
	}
}

func (v value) equal(other value) bool {
	return v.kind == other.kind && v.text == other.text && slices.EqualFunc(v.items, other.items, value.equal) &&
		slices.EqualFunc(v.members, other.members, func(a, b member) bool { return a.name == b.name && a.value.equal(b.value) })
}
