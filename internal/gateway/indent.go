package gateway

import (
	"bufio"
	"bytes"
	"io"
)

// writeIndented writes valid JSON as json.Indent would, with a final line break. It streams, because
// deep nesting makes the result many times as large.
func writeIndented(to io.Writer, text []byte) error {
	out := bufio.NewWriterSize(to, 16<<10)
	depth := 0
	justOpened := false
	for len(text) > 0 {
		token := text[:tokenLength(text)]
		text = text[len(token):]
		first := token[0]
		if first <= ' ' {
			continue
		}
		closes := first == '}' || first == ']'
		if closes {
			depth--
		}
		// An empty object or array stays on its line.
		if closes != justOpened {
			breakLine(out, depth)
		}
		// The writer keeps its first error, so this also reports those of the writes around it.
		if _, err := out.Write(token); err != nil {
			return err
		}
		justOpened = first == '{' || first == '['
		switch {
		case justOpened:
			depth++
		case first == ',':
			breakLine(out, depth)
		case first == ':':
			_ = out.WriteByte(' ')
		}
	}
	breakLine(out, 0)
	return out.Flush()
}

func breakLine(out *bufio.Writer, depth int) {
	_ = out.WriteByte('\n')
	for range depth {
		_, _ = out.WriteString("  ")
	}
}

// tokenLength is that of the string with which the text begins, or else 1.
func tokenLength(text []byte) int {
	if text[0] != '"' {
		return 1
	}
	for at := 1; at < len(text); at += 2 {
		next := bytes.IndexAny(text[at:], `"\`)
		if next < 0 {
			break
		}
		at += next
		if text[at] == '"' {
			return at + 1
		}
	}
	return len(text)
}
