package exec

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/connectors/internal/recordset"
)

const version = 1

// A request is the one line that the program reads.
type request struct {
	Protocol int    `json:"protocol"`
	List     string `json:"list"`
	// IDs, unless nil, are the only documents that matter.
	IDs []string `json:"ids,omitzero"`
}

// An answer is one run's output, as far as it has been read.
type answer struct {
	// record takes the text of a record. Its error ends the run.
	record func(line int, text []byte) error
	warn   func(message string)
	broken recordset.Faults

	redact       func(string) string
	begun, ended bool
}

// ask runs the program. If it returns nil, the answer is complete apart from any broken lines.
func (s *source) ask(ctx context.Context, r request, a *answer) error {
	r.Protocol = version
	input, err := json.Marshal(r)
	if err != nil {
		return err
	}
	a.broken = recordset.Faults{Place: "the program's " + r.List, Unit: "line"}
	a.redact = s.redact
	if err := s.run(ctx, append(input, '\n'), a.read, a.whole); err != nil {
		return fmt.Errorf("ask %s for %s: %w", s.settings.Command[0], r.List, err)
	}
	return nil
}

func (a *answer) whole() error {
	switch {
	case !a.begun:
		return fmt.Errorf(`it wrote nothing; its first line must be {"protocol": %d}`, version)
	case !a.ended:
		return errors.New(`it ended without the end marker, {"end": true}`)
	}
	return nil
}

// read takes one line. Its errors never quote one, which may hold what their reader may not see.
func (a *answer) read(number int, line []byte) error {
	line = bytes.Trim(line, " \t\r\ufeff")
	if len(line) == 0 {
		return nil
	}
	kind, value := split(line)
	var text string
	var spoken float64
	switch {
	case !a.begun && bytes.IndexByte(line, 0) >= 0:
		return errors.New("it writes UTF-16 or binary data, and must write UTF-8")
	case !a.begun && kind != "protocol":
		return fmt.Errorf(`its first line is not {"protocol": %d}; anything that is not for aclsync belongs on standard error`, version)
	case !a.begun && (json.Unmarshal(value, &spoken) != nil || spoken != version):
		return fmt.Errorf("it speaks another version of the protocol; want the number %d", version)
	case !a.begun:
		a.begun = true
	case a.ended:
		return fmt.Errorf("line %d comes after the end marker", number)
	case kind == "record":
		return a.record(number, value)
	case kind == "end" && string(value) == "true":
		a.ended = true
	case kind == "progress":
	case kind == "warning" && json.Unmarshal(value, &text) == nil:
		a.warn(a.redact(text))
	case kind == "incomplete" && json.Unmarshal(value, &text) == nil:
		a.broken.Add(number, errors.New(a.redact(text)))
	default:
		a.broken.Add(number, errors.New("not a JSON object whose one key is record, progress, warning, incomplete or end, with a value to fit"))
	}
	return nil
}

// split returns the key and value of an object that has exactly one member, and otherwise nothing.
func split(line []byte) (key string, value json.RawMessage) {
	decoder := json.NewDecoder(bytes.NewReader(line))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return "", nil
	}
	token, _ := decoder.Token()
	key, ok := token.(string)
	if !ok || decoder.Decode(&value) != nil {
		return "", nil
	}
	rest := bytes.TrimSpace(line[decoder.InputOffset():])
	if string(rest) != "}" {
		return "", nil
	}
	return key, value
}
