// Package record reads the JSON records in which documents, people and groups are handed to aclsync.
//
// Its errors never quote a record, which may hold what its reader may not see.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/aclsync/aclsync/identity"
)

const idKey = "_id"

// An object is a JSON object whose keys are matched exactly, unlike those of a struct.
type object struct {
	members map[string]json.RawMessage
	// repeated are the keys that occur more than once. The last value counts.
	repeated map[string]bool
}

// parseRecord returns a record's id and its other members.
func parseRecord(text []byte) (string, object, error) {
	o, err := parseText(text)
	if err != nil {
		return "", object{}, err
	}
	id, err := o.takeID(idKey)
	return id, o, err
}

func parseText(text []byte) (object, error) {
	if !utf8.Valid(text) {
		return object{}, errors.New("not UTF-8")
	}
	return parseObject(text)
}

// takeID removes the member that says what the record is about, and returns its value.
func (o object) takeID(key string) (string, error) {
	if o.repeated[key] {
		return "", fmt.Errorf("%s occurs twice", key)
	}
	id, err := parseID(o.members[key])
	if err != nil {
		return "", fmt.Errorf("%s %w", key, err)
	}
	delete(o.members, key)
	return id, nil
}

// only reports a key that is repeated or is not one of those given, since it may be a restriction.
func (o object) only(keys ...string) error {
	for key := range o.members {
		if !slices.Contains(keys, key) {
			return fmt.Errorf("has a key other than %s", strings.Join(keys, ", "))
		}
		if o.repeated[key] {
			return fmt.Errorf("has %s twice", key)
		}
	}
	return nil
}

func parseObject(text []byte) (object, error) {
	o, ok := splitObject(text)
	if ok {
		return o, nil
	}
	// The library's message quotes a character of the text, so only its position is passed on.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return object{}, fmt.Errorf("not valid JSON at byte %d%s", syntax.Offset, usualCause(text, int(syntax.Offset)-1))
	}
	return object{}, errors.New("not a JSON object")
}

// usualCause names what exporters and editors tend to leave at the place of a syntax error.
func usualCause(text []byte, at int) string {
	if at < 0 || at >= len(text) {
		return ""
	}
	before := bytes.TrimRight(text[:at], " \t")
	rest := text[at:]
	switch {
	case bytes.HasPrefix(rest, []byte("NaN")), bytes.HasPrefix(rest, []byte("Infinity")):
		return " (JSON has no NaN or Infinity; write null)"
	case string(rest) == ",", bytes.HasSuffix(before, []byte(",")) && (rest[0] == '}' || rest[0] == ']'):
		return " (a comma with nothing after it)"
	}
	return ""
}

func splitObject(text []byte) (object, bool) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if token, err := decoder.Token(); err != nil || token != json.Delim('{') {
		return object{}, false
	}
	o := object{members: map[string]json.RawMessage{}, repeated: map[string]bool{}}
	for decoder.More() {
		var value json.RawMessage
		token, err := decoder.Token()
		key, ok := token.(string)
		if err != nil || !ok || decoder.Decode(&value) != nil {
			return object{}, false
		}
		if o.members[key] != nil {
			o.repeated[key] = true
		}
		o.members[key] = value
	}
	_, err := decoder.Token()
	return o, err == nil && len(bytes.Trim(text[decoder.InputOffset():], " \t\r\n")) == 0
}

// misspelt reports whether a key differs from the given one only in letter case, white space or
// underscores. Ignoring such a key would ignore a restriction.
func (o object) misspelt(key string) bool {
	for other := range o.members {
		if other != key && strings.EqualFold(strings.Trim(other, " \t_"), strings.Trim(key, "_")) {
			return true
		}
	}
	return false
}

func parseID(raw json.RawMessage) (string, error) {
	var id string
	switch {
	case isNull(raw):
		return "", errors.New("is missing")
	case raw[0] == '-', '0' <= raw[0] && raw[0] <= '9':
		return string(raw), nil
	case json.Unmarshal(raw, &id) != nil:
		return "", errors.New("is neither a string nor a number")
	case id == "":
		return "", errors.New("is empty")
	}
	return id, nil
}

// isNull reports whether a member is null or absent.
func isNull(raw json.RawMessage) bool { return raw == nil || string(raw) == "null" }

// damaged reports whether a name has lost a character to decoding, which could make it another's.
func damaged(name string) bool { return strings.ContainsRune(name, utf8.RuneError) }

// tokens reads a list of tokens. A string is a list of one, and null or no value is an empty list.
func (o object) tokens(key string) ([]identity.Principal, error) {
	raw := o.members[key]
	switch {
	case o.repeated[key]:
		return nil, fmt.Errorf("%s occurs twice", key)
	case isNull(raw):
		return nil, nil
	case raw[0] == '"':
		raw = fmt.Appendf(nil, "[%s]", raw)
	}
	var tokens []identity.Principal
	if json.Unmarshal(raw, &tokens) != nil {
		return nil, fmt.Errorf("%s is not a list of strings", key)
	}
	for _, token := range tokens {
		switch {
		case token == "":
			return nil, fmt.Errorf("%s holds null or an empty string", key)
		case damaged(string(token)):
			return nil, fmt.Errorf("%s holds a character that is not valid Unicode", key)
		case len(token) > identity.MaxPrincipalBytes:
			return nil, fmt.Errorf("%s holds a token longer than %d bytes", key, identity.MaxPrincipalBytes)
		}
	}
	return tokens, nil
}
