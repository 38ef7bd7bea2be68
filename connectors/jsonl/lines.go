package jsonl

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/textfile"
)

const (
	maxLineSize = 64 << 20
	// padding is what may surround a record. Joining files leaves byte-order marks in the middle.
	padding = " \t\r\n\ufeff"
)

var errLongLine = fmt.Errorf("longer than %s", config.Size(maxLineSize))

// A line is valid until the next one is read.
type line struct {
	number  int
	text    []byte
	tooLong bool
}

// parseLine reads a line with one of the record package's functions.
func parseLine[T any](l line, parse func([]byte) (T, error)) (parsed T, err error) {
	if l.tooLong {
		return parsed, errLongLine
	}
	parsed, err = parse(l.text)
	switch {
	case err == nil:
	case l.text[0] != '{' || len(l.text) == 1:
		err = fmt.Errorf("%w; want one whole object on each line and nothing else, as `jq -c` writes them", err)
	case bytes.Contains(l.text, []byte("}\r")):
		err = fmt.Errorf("%w; lines must end in LF or CRLF, not CR alone", err)
	}
	return parsed, err
}

// lines calls visit for each line that is not blank, until it returns an error.
func (s *snapshot) lines(ctx context.Context, visit func(line) error) error {
	reader := bufio.NewReaderSize(textfile.NewReader(s.reader()), 64<<10)
	var buffer []byte
	for number := 1; ctx.Err() == nil; number++ {
		l := line{number: number}
		buffer = buffer[:0]
		err := bufio.ErrBufferFull
		for errors.Is(err, bufio.ErrBufferFull) {
			var part []byte
			part, err = reader.ReadSlice('\n')
			l.tooLong = l.tooLong || len(buffer)+len(part) > maxLineSize
			if !l.tooLong {
				buffer = append(buffer, part...)
			}
		}
		if err != nil && !errors.Is(err, io.EOF) {
			return fmt.Errorf("%s: %w", s.path, err)
		}
		l.text = bytes.Trim(buffer, padding)
		if len(l.text) > 0 || l.tooLong {
			if err := visit(l); err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
	}
	return ctx.Err()
}
