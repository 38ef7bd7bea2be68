package sql

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A row has each column's value as JSON.
type row map[string]json.RawMessage

var (
	null = json.RawMessage("null")
	// notAList stands for a value that is no list, and makes the record's permissions doubtful.
	notAList = json.RawMessage("{}")
)

// encode is for strings, lists and rows, which cannot fail.
func encode(value any) json.RawMessage {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes())
}

func isNull(raw json.RawMessage) bool { return raw == nil || string(raw) == "null" }

// scalar returns a string, or a number's digits.
func scalar(raw json.RawMessage) (text string, ok bool) {
	if isNull(raw) {
		return "", false
	}
	isNumber := raw[0] == '-' || ('0' <= raw[0] && raw[0] <= '9')
	if isNumber {
		return string(raw), true
	}
	err := json.Unmarshal(raw, &text)
	return text, err == nil
}

// fraction writes a whole number as 3.0. The cluster types a field by its first value, and would
// otherwise cut every later one down to an integer.
func fraction(number []byte) json.RawMessage {
	if bytes.ContainsAny(number, ".eE") {
		return number
	}
	return append(slices.Clip(number), ".0"...)
}

// tidy makes lists of strings of the list columns, and unpacks JSON that came as text.
func (s shape) tidy(r row) {
	for _, name := range s.lists {
		if !isNull(r[name]) {
			r[name] = list(r[name])
		}
	}
	for _, name := range s.objects {
		if text, ok := scalar(r[name]); ok && json.Valid([]byte(text)) {
			r[name] = json.RawMessage(strings.TrimSpace(text))
		}
	}
}

// list reads an array, JSON as text, or one token. NULL, which an outer join leaves in an
// aggregate, and an empty value are no token.
func list(raw json.RawMessage) json.RawMessage {
	if text, ok := scalar(raw); ok {
		trimmed := strings.TrimSpace(text)
		switch {
		case trimmed == "":
			return json.RawMessage("[]")
		case strings.ContainsAny(trimmed[:1], `[{"`):
			// Taken for one token, a list that was cut short would deny nobody.
			raw = json.RawMessage(trimmed)
		}
	}
	var items []json.RawMessage
	if json.Unmarshal(raw, &items) != nil {
		items = []json.RawMessage{raw}
	}
	tokens := []string{}
	for _, item := range items {
		if token, ok := scalar(item); ok {
			tokens = append(tokens, token)
		} else if !isNull(item) {
			return notAList
		}
	}
	return encode(tokens)
}

// idOf returns what a row is about.
func (s shape) idOf(r row) (string, error) {
	if id, ok := scalar(r[s.id]); ok && id != "" {
		return id, nil
	}
	return "", fmt.Errorf("%s is NULL, empty, or neither text nor a number", s.id)
}

// A merger makes one record of the tidied rows that share an id.
type merger struct {
	shape
	first  row
	tokens map[string][]string
	broken []string
	// differs is a column, other than a list, in which the rows disagree.
	differs string
}

func (m *merger) add(r row) {
	if m.first == nil {
		m.first = r
		m.tokens = map[string][]string{}
	}
	for name, value := range r {
		var tokens []string
		switch {
		case !slices.Contains(m.lists, name):
			// The first such column in the alphabet is named, so that the message is always the same.
			comesFirst := m.differs == "" || name < m.differs
			if comesFirst && !bytes.Equal(value, m.first[name]) {
				m.differs = name
			}
		case json.Unmarshal(value, &tokens) != nil:
			m.broken = append(m.broken, name)
		case tokens != nil:
			m.tokens[name] = append(m.tokens[name], tokens...)
		}
	}
}

// record sorts each list, so that the order of the rows does not matter.
func (m *merger) record() row {
	r := maps.Clone(m.first)
	for name, tokens := range m.tokens {
		slices.Sort(tokens)
		r[name] = encode(append([]string{}, slices.Compact(tokens)...))
	}
	for _, name := range m.broken {
		r[name] = notAList
	}
	return r
}
