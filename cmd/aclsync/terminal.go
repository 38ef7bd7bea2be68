package main

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"golang.org/x/term"
)

// safeLine spells out control characters and those that reorder text, line breaks included.
func safeLine(text string) string { return escapeControls(text, "") }

// safeLines is safeLine, but keeps line breaks and tabs.
func safeLines(text string) string { return escapeControls(text, "\n\t") }

func escapeControls(text, keep string) string {
	var b strings.Builder
	for _, r := range text {
		isControl := unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
		if isControl && !strings.ContainsRune(keep, r) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// isTerminal reports whether a stream is a terminal.
func isTerminal(stream any) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// A textTable aligns rows when it is flushed.
type textTable struct{ w *tabwriter.Writer }

// newTable starts a table with a row of headings.
func newTable(w io.Writer, headings ...any) textTable {
	t := textTable{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	t.Row(headings...)
	return t
}

// Row adds a row.
func (t textTable) Row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = safeLine(fmt.Sprint(cell))
	}
	fmt.Fprintln(t.w, strings.Join(texts, "\t"))
}

// Flush prints the table.
func (t textTable) Flush() error { return t.w.Flush() }
