package config

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/aclsync/aclsync/internal/textfile"
)

// maxFileSize bounds the configuration and each file that it names for a secret or certificate.
const maxFileSize = 4 << 20

// Find returns the file to load: the given one, else $ACLSYNC_CONFIG, else the first of
// ./aclsync.yaml and /etc/aclsync/aclsync.yaml that exists.
func Find(file string) (string, error) {
	file = cmp.Or(file, os.Getenv("ACLSYNC_CONFIG"))
	if file != "" {
		return file, nil
	}
	for _, file := range []string{"aclsync.yaml", "/etc/aclsync/aclsync.yaml"} {
		if _, err := os.Stat(file); !errors.Is(err, os.ErrNotExist) {
			return file, nil
		}
	}
	return "", errors.New("no configuration at ./aclsync.yaml or /etc/aclsync/aclsync.yaml; write one with `aclsync init`, or name one with --config")
}

// Load reads and validates a configuration. Its error is an *Error.
func Load(file string, types Types) (*Config, error) {
	text, err := readText(file)
	if err != nil {
		return nil, &Error{File: file, Faults: []Fault{{Message: strings.TrimPrefix(err.Error(), file+": ")}}}
	}
	root, err := parse(text)
	if err != nil {
		return nil, &Error{File: file, Faults: []Fault{syntaxFault(err, text)}}
	}
	dir, err := filepath.Abs(filepath.Dir(file))
	if err != nil {
		return nil, &Error{File: file, Faults: []Fault{{Message: err.Error()}}}
	}
	d := &decoder{dir: dir, types: types, lines: map[string]int{}, empty: map[string]bool{}, meant: map[string]bool{}, faulty: map[string]bool{}}
	c := defaults()
	c.File = file
	d.structs(root, "", c)
	if d.work > maxWork {
		// The other faults follow from having stopped.
		d.faults = []Fault{{Message: "too many values, or an alias that contains itself"}}
	}
	if len(d.faults) > 0 {
		return nil, &Error{File: file, Faults: d.faults}
	}
	return c, nil
}

func parse(text []byte) (*yaml.Node, error) {
	documents := yaml.NewDecoder(bytes.NewReader(text))
	root := &yaml.Node{Kind: yaml.MappingNode}
	found := false
	for {
		var document yaml.Node
		err := documents.Decode(&document)
		switch {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case document.Content[0].ShortTag() == "!!null":
		// An empty document, such as one after a final ---, is ignored.
		case found:
			return nil, fmt.Errorf("line %d: a second YAML document; the configuration is one", document.Line)
		default:
			root = document.Content[0]
			found = true
		}
	}
}

var syntaxLine = regexp.MustCompile(`^line (\d+): `)

func syntaxFault(err error, text []byte) Fault {
	f := Fault{Message: strings.TrimPrefix(err.Error(), "yaml: ")}
	if match := syntaxLine.FindStringSubmatch(f.Message); match != nil {
		f.Line, _ = strconv.Atoi(match[1])
		f.Message = f.Message[len(match[0]):]
	}
	if f.Line == 0 || strings.HasPrefix(f.Message, "did not find expected") {
		f.Line = firstFailingLine(err, text)
	}
	lines := bytes.Split(text, []byte("\n"))
	lines = lines[:min(f.Line, len(lines))]
	switch {
	// The parser notices a missing space only on the next line.
	case slices.ContainsFunc(lines[max(len(lines)-2, 0):], func(line []byte) bool { return bytes.ContainsRune(line, '\u00a0') }):
		f.Message += "; this line or the one before has a no-break space, so type it again with plain spaces"
	case len(lines) > 0 && bytes.HasPrefix(lines[len(lines)-1], []byte("```")):
		f.Message = "a Markdown fence is not YAML; remove the lines that start with ```"
	case strings.Contains(f.Message, "unknown anchor"):
		// The library quotes the anchor, which may be a password that starts with a star.
		f.Message = "a value starts with * and is not an alias; put it in quotes"
	case strings.Contains(f.Message, "cannot start any token") && bytes.Contains(text, []byte("\n\t")):
		f.Message += "; indent with spaces, not tabs"
	case strings.Contains(f.Message, "cannot start any token"):
		f.Message += "; put a value that starts with @ or % in quotes"
	case strings.Contains(f.Message, "expected ',' or"):
		f.Message += `; inside { } or [ ], write "${NAME}" in quotes`
	}
	return f
}

// firstFailingLine finds the line that brings on a syntax error. For some the library gives no
// line, or the one before the start of the enclosing block.
func firstFailingLine(err error, text []byte) int {
	lines := bytes.SplitAfter(text, []byte("\n"))
	return sort.Search(len(lines), func(n int) bool {
		_, again := parse(bytes.Join(lines[:n], nil))
		return again != nil && again.Error() == err.Error()
	})
}

// readText returns a small text file as UTF-8.
func readText(file string) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, errors.Unwrap(err))
	}
	defer func() { _ = f.Close() }()
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(f), maxFileSize+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", file, err)
	case len(text) > maxFileSize:
		return nil, fmt.Errorf("%s: larger than %s", file, Size(maxFileSize))
	}
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("%s: line %d: not UTF-8; save the file as UTF-8", file, i+1)
		}
	}
	return text, nil
}

// CertPool reads the PEM certificates in a file. For the empty path it returns nil, which
// stands for the system's certificates.
func (p Path) CertPool() (*x509.CertPool, error) {
	if p == "" {
		return nil, nil
	}
	text, err := readText(string(p))
	if err != nil {
		return nil, fmt.Errorf("read ca_file %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("ca_file %s holds no PEM certificate", p)
	}
	return pool, nil
}
