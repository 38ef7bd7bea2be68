package jsonl

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/connectors/record"
)

func (s source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// Fetch reads the file twice, because no document may be reported before it is known that no later
// line contradicts it.
func (s source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	file, err := openSnapshot(s.documents)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: %w", connectors.ErrSourceMissing, err)
	}
	if err != nil {
		return err
	}
	defer file.close()
	l := &listing{file: file, sink: sink, wanted: recordset.Matcher(scopes), held: map[string]*repeat{}}
	l.broken = recordset.Faults{Place: file.path, Unit: "line"}
	err = l.findRepeats(ctx)
	if err == nil {
		err = file.lines(ctx, l.report)
	}
	for _, fault := range l.broken.All() {
		sink.Incomplete(fault)
	}
	if err == nil {
		err = file.unchanged()
	}
	if err == nil && len(l.held) > 0 {
		// The next run hashes with another seed.
		err = fmt.Errorf("%s: two ids have the same hash; sync again", file.path)
	}
	if errors.Is(err, errRewritten) {
		sink.Incomplete(err)
		return nil
	}
	return err
}

type listing struct {
	file   *snapshot
	sink   connectors.Sink
	wanted func(id string) bool
	broken recordset.Faults
	// left counts the lines still to come for each hash of an id that has more than one.
	left map[uint64]int
	held map[string]*repeat
}

// A repeat is the first line of an id that may have further ones.
type repeat struct {
	line    int
	version string
	policy  []byte
	// differs is the first line that disagrees, or zero.
	differs int
}

// findRepeats counts the lines of each id that occurs more than once. It needs eight bytes of memory
// for each document.
func (l *listing) findRepeats(ctx context.Context) error {
	var hashes []uint64
	err := l.file.lines(ctx, func(ln line) error {
		if d, err := parseLine(ln, record.ParseDocument); err == nil && l.wanted(d.ID) {
			hashes = append(hashes, l.hash(d.ID))
		}
		return nil
	})
	slices.Sort(hashes)
	l.left = map[uint64]int{}
	for i := 1; i < len(hashes); i++ {
		if hashes[i] == hashes[i-1] {
			l.left[hashes[i]] = max(l.left[hashes[i]], 1) + 1
		}
	}
	return err
}

func (l *listing) hash(id string) uint64 { return maphash.String(l.file.seed, id) }

func (l *listing) report(ln line) error {
	d, err := parseLine(ln, record.ParseDocument)
	if err != nil {
		l.broken.Add(ln.number, err)
		return nil
	}
	if !l.wanted(d.ID) {
		return nil
	}
	content := d.Content()
	if hash := l.hash(d.ID); l.left[hash] > 0 {
		first := l.compare(ln.number, content.Document)
		l.left[hash]--
		if l.left[hash] > 0 {
			return nil
		}
		delete(l.held, d.ID)
		if first.differs != 0 {
			content.Document.Policy = nil
			l.sink.Warn(d.ID, fmt.Sprintf("%s: lines %d and %d have the same _id and differ, so the document is closed to all",
				l.file.path, first.line, first.differs))
		}
	}
	if d.Warning != "" {
		l.sink.Warn(d.ID, fmt.Sprintf("%s: line %d: %s", l.file.path, ln.number, d.Warning))
	}
	return recordset.Report(l.sink, content)
}

// compare notes one line of a repeated id.
func (l *listing) compare(number int, d connectors.Document) *repeat {
	policy := d.Policy.Simplify().AppendKey(nil)
	first := l.held[d.ID]
	if first == nil {
		first = &repeat{line: number, version: d.Version, policy: policy}
		l.held[d.ID] = first
	}
	agrees := first.version == d.Version && bytes.Equal(first.policy, policy)
	if !agrees && first.differs == 0 {
		first.differs = number
	}
	return first
}
