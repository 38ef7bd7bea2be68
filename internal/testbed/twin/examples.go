package twin

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"strings"
)

//go:embed examples.txt
var examplesText string

// examples are the sections of examples.txt, which describes them.
type examples struct {
	values, labels, needs, around, pools, themes section
}

// A section gives JSON values for names.
type section map[string][]any

// at returns the values for the longest ending of a place's name that has any.
func (s section) at(name string) []any {
	for more := true; more; _, name, more = strings.Cut(name, ".") {
		if values := s[name]; values != nil {
			return values
		}
	}
	return nil
}

func readExamples() (examples, error) {
	sections := map[string]section{}
	var current section
	for line := range strings.Lines(examplesText) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if line[0] == '[' {
			current = section{}
			sections[strings.Trim(line, "[]")] = current
			continue
		}
		names, text, _ := strings.Cut(line, ": ")
		decoder := json.NewDecoder(strings.NewReader(text))
		for decoder.More() {
			var v any
			if err := decoder.Decode(&v); err != nil {
				return examples{}, fmt.Errorf("examples.txt, at %s: %w", names, err)
			}
			for name := range strings.FieldsSeq(names) {
				current[name] = append(current[name], v)
			}
		}
	}
	return examples{
		values: sections["values"], labels: sections["labels"], needs: sections["needs"],
		around: sections["around"], pools: sections["pools"], themes: sections["themes"],
	}, nil
}

func encode(v any) string {
	out, _ := json.Marshal(v) // It was decoded from JSON, or is built like that.
	return string(out)
}

func isList(v any) bool {
	_, ok := v.([]any)
	return ok
}
