package roles

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	variable = regexp.MustCompile(`\$\{[^}]*\}`)
	// stringOrVariable steps over strings, and so finds the variables that stand outside them.
	stringOrVariable = regexp.MustCompile(`"(?:\\.|[^"\\])*"|\$\{[^}"]*\}`)
)

// bare starts the string that stands for a variable which was written without quotes.
const bare = "\x00"

// ParseQuery reads a role's query, in which variables may stand inside strings or in place of
// values. The result is for Rule.Query, and has to pass through Role.Bind.
func ParseQuery(text string) (json.RawMessage, error) {
	text = stringOrVariable.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] == '"' {
			return found
		}
		return string(encode(bare + found))
	})
	tree, err := readQuery([]byte(text))
	if err == nil {
		err = walk(tree, nil, checkVariables)
	}
	if err != nil {
		return nil, err
	}
	return encode(tree), nil
}

// ParseFixedQuery reads a query that has no variables, and so must not pass through Role.Bind.
func ParseFixedQuery(text []byte) (json.RawMessage, error) {
	tree, err := readQuery(text)
	if err != nil {
		return nil, err
	}
	return encode(tree), nil
}

func readQuery(text []byte) (any, error) {
	tree, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("the query is not JSON: %w", err)
	}
	clause, _ := tree.(map[string]any)
	if _, wrapped := clause["query"]; len(clause) != 1 || wrapped {
		return nil, errors.New(`want one query, such as {"term": {"department_id": 12}}, without "query" around it`)
	}
	return tree, walk(tree, nil, checkClause)
}

func decode(text []byte) (tree any, err error) {
	// The decoder alone would pass over what follows the value.
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return nil, err
	}
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	return tree, d.Decode(&tree)
}

func encode(tree any) []byte {
	text, _ := json.Marshal(tree) // It was decoded from JSON.
	return text
}

const maxDepth = 100

// walk visits every value, with the keys that lead to it.
func walk(v any, keys []string, visit func(v any, keys []string) error) error {
	if len(keys) > maxDepth {
		return fmt.Errorf("the query is nested more than %d levels deep", maxDepth)
	}
	if err := visit(v, keys); err != nil {
		return err
	}
	switch v := v.(type) {
	case map[string]any:
		for key, content := range v {
			if err := walk(content, append(slices.Clip(keys), key), visit); err != nil {
				return err
			}
		}
	case []any:
		for _, item := range v {
			if err := walk(item, keys, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkClause tells a query from a field of the same name by the key that it requires.
func checkClause(v any, _ []string) error {
	object, _ := v.(map[string]any)
	for name, required := range map[string]string{"has_child": "type", "has_parent": "parent_type", "parent_id": "type", "wrapper": "query"} {
		if content, _ := object[name].(map[string]any); content[required] != nil {
			return fmt.Errorf("%s is not allowed in a role's query", name)
		}
	}
	return nil
}

func isVariable(name string) bool {
	if attribute, ok := attributeIn(name); ok {
		return attribute != ""
	}
	return name == userName || name == userEmail || name == userRoles
}

func checkVariables(v any, keys []string) error {
	if len(keys) > 0 && variable.MatchString(keys[len(keys)-1]) {
		return errors.New("a variable can stand for a value, not for a key")
	}
	text, _ := v.(string)
	for _, name := range variable.FindAllString(text, -1) {
		if !isVariable(name) {
			return fmt.Errorf("%.100s is not a variable; want %s, %s, %s or ${attr.internal.NAME}", name, userName, userEmail, userRoles)
		}
		for _, key := range keys {
			code := strings.HasSuffix(key, "script") && !slices.Contains(keys, "params")
			if code || key == "query_string" || key == "simple_query_string" || key == "kql" || key == "regexp" {
				return fmt.Errorf("%s would be read as syntax inside %s; use term, terms, match or a script's params", name, key)
			}
		}
	}
	return nil
}
