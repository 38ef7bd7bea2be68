package recordset

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
)

// spoolMemory is how many bytes of records a Spool holds before it writes them to its file.
const spoolMemory = 4 << 20

// A Spool sets records aside until all have arrived, because no document may be reported while a
// later record could still deny someone. It keeps 32 bytes in memory for each. Its zero value is empty.
type Spool struct {
	entries []entry
	// The records are the first written bytes of file, followed by pending.
	file    *os.File
	written int64
	pending []byte
}

type entry struct {
	id             [16]byte
	offset, length int64
}

// Add copies a record.
func (s *Spool) Add(id string, text []byte) error {
	sum := sha256.Sum256([]byte(id))
	s.entries = append(s.entries, entry{[16]byte(sum[:]), s.written + int64(len(s.pending)), int64(len(text))})
	s.pending = append(s.pending, text...)
	if len(s.pending) < spoolMemory {
		return nil
	}
	if err := s.flush(); err != nil {
		return fmt.Errorf("set records aside in a temporary file: %w", err)
	}
	return nil
}

func (s *Spool) flush() (err error) {
	if s.file == nil {
		s.file, err = os.CreateTemp("", "aclsync-records-")
		if err != nil {
			return err
		}
		// Where an open file can lose its name, not even a crash leaves the records behind.
		_ = os.Remove(s.file.Name())
	}
	_, err = s.file.Write(s.pending)
	if err == nil {
		s.written += int64(len(s.pending))
		s.pending = s.pending[:0]
	}
	return err
}

// Drain calls visit for each record, until it returns an error. The records of one id come
// together, in the order of their arrival, and last is set for the last of them.
func (s *Spool) Drain(ctx context.Context, visit func(text []byte, last bool) error) error {
	slices.SortFunc(s.entries, func(a, b entry) int {
		return cmp.Or(bytes.Compare(a.id[:], b.id[:]), cmp.Compare(a.offset, b.offset))
	})
	var starts []int
	for i, e := range s.entries {
		if i == 0 || e.id != s.entries[i-1].id {
			starts = append(starts, i)
		}
	}
	// Visiting the ids in the order of their arrival reads the file mostly from start to end.
	slices.SortFunc(starts, func(a, b int) int { return cmp.Compare(s.entries[a].offset, s.entries[b].offset) })
	for _, i := range starts {
		for last := false; !last; i++ {
			last = i+1 == len(s.entries) || s.entries[i+1].id != s.entries[i].id
			text, err := s.read(s.entries[i])
			err = cmp.Or(ctx.Err(), err)
			if err == nil {
				err = visit(text, last)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Spool) read(e entry) ([]byte, error) {
	if e.offset >= s.written {
		return s.pending[e.offset-s.written:][:e.length], nil
	}
	text := make([]byte, e.length)
	if _, err := s.file.ReadAt(text, e.offset); err != nil {
		return nil, fmt.Errorf("read records back from a temporary file: %w", err)
	}
	return text, nil
}

// Close removes the file.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
