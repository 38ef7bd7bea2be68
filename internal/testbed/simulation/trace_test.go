package simulation

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
)

// A trace is all that has happened in a history. It is put into words only after a failure.
type trace struct {
	began time.Time

	mu    sync.Mutex
	lines []line
}

type line struct {
	at     time.Duration
	format string
	args   []any
}

func (t *trace) add(format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines = append(t.lines, line{at: time.Since(t.began), format: format, args: args})
}

func (t *trace) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var text strings.Builder
	for _, l := range t.lines {
		fmt.Fprintf(&text, "%7.3f %s\n", l.at.Seconds(), fmt.Sprintf(l.format, l.args...))
	}
	return text.String()
}

// A tracedWrite is a write, or without a document a refresh.
type tracedWrite struct {
	index    string
	document *fakecluster.Document
}

func (w tracedWrite) String() string {
	d := w.document
	switch {
	case d == nil:
		return "refreshed " + w.index
	case d.Source == nil:
		return "deleted " + d.ID
	}
	parts := map[string]string{
		contentIndex:     "[body," + store.TokenField + "]",
		accessIndex:      store.PersonTokensField,
		store.StateIndex: "{\"fences\":fences.#.[scope.id,policy.#.entries.#.@values],\"unread\":unread.#.scope.id,content.held,content.stopped,access_control.stopped}",
	}
	return fmt.Sprintf("wrote %s %s", d.ID, gjson.GetBytes(d.Source, parts[w.index]).Raw)
}
