package jsonl

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"syscall"
)

const blockSize = 256 << 10

var errRewritten = errors.New("changed while it was being read; write a new file and rename it into place")

// A snapshot is a file that can be read twice, and gives the same bytes or an error the second
// time. A line that is pieced together from two versions of a file could give the text of one
// document to the readers of another.
type snapshot struct {
	path   string
	file   *os.File
	opened os.FileInfo
	seed   maphash.Seed
	sums   []uint64 // of the blocks read so far
}

func openSnapshot(path string) (*snapshot, error) {
	// Without O_NONBLOCK, a named pipe would keep us waiting for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s: not a regular file", path)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return &snapshot{path: path, file: file, opened: info, seed: maphash.MakeSeed()}, nil
}

func (s *snapshot) close() { _ = s.file.Close() }

// unchanged reports a file that was written to since it was opened. One that was only replaced by
// a rename is still whole.
func (s *snapshot) unchanged() error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	if info.Size() != s.opened.Size() || !info.ModTime().Equal(s.opened.ModTime()) {
		return fmt.Errorf("%s: %w", s.path, errRewritten)
	}
	return nil
}

// reader returns the file from its start, to the length that it had when it was opened.
func (s *snapshot) reader() io.Reader {
	return &blockReader{snapshot: s, buffer: make([]byte, min(blockSize, s.opened.Size()))}
}

type blockReader struct {
	*snapshot
	next   int
	buffer []byte
	unread bytes.Reader
}

func (r *blockReader) Read(p []byte) (int, error) {
	if r.unread.Len() == 0 {
		if err := r.load(); err != nil {
			return 0, err
		}
	}
	return r.unread.Read(p)
}

func (r *blockReader) load() error {
	offset := int64(r.next) * blockSize
	if offset >= r.opened.Size() {
		return io.EOF
	}
	block := r.buffer[:min(blockSize, r.opened.Size()-offset)]
	if _, err := r.file.ReadAt(block, offset); errors.Is(err, io.EOF) {
		return errRewritten
	} else if err != nil {
		return err
	}
	sum := maphash.Bytes(r.seed, block)
	if r.next == len(r.sums) {
		r.sums = append(r.sums, sum)
	} else if r.sums[r.next] != sum {
		return errRewritten
	}
	r.next++
	r.unread.Reset(block)
	return nil
}
