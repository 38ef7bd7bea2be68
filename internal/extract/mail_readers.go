package extract

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"mime/quotedprintable"
	"strings"
)

func transferDecoder(name string, r io.Reader) io.Reader {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "base64":
		return base64.NewDecoder(base64.RawStdEncoding, base64Letters{r})
	case "quoted-printable":
		// The decoder fails on a line that is longer than its buffer, and keeps a larger one.
		return quotedprintable.NewReader(bufio.NewReaderSize(r, 256<<10))
	}
	return r
}

// base64Letters turns padding and stray characters into line ends, which the decoder ignores.
type base64Letters struct{ r io.Reader }

func (l base64Letters) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	for i, b := range p[:n] {
		isLetter := b|0x20 >= 'a' && b|0x20 <= 'z'
		isDigit := b >= '0' && b <= '9'
		isBase64 := isLetter || isDigit || b == '+' || b == '/'
		if !isBase64 {
			p[i] = '\n'
		}
	}
	return n, err
}

// lenient ends a part of a message where it is damaged, and so keeps the words before that.
type lenient struct {
	job *job
	r   io.Reader
}

func (l lenient) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if err != nil && err != io.EOF && l.job.stopped == nil {
		l.job.leaveOut(errBroken)
		err = io.EOF
	}
	return n, err
}

// isMailboxMark recognises the line before each message of an mbox file. It has a time of day,
// unlike most sentences that start with the same word.
func isMailboxMark(text []byte) bool {
	if !hasPrefix(text, "From ") {
		return false
	}
	line, _, _ := bytes.Cut(text, []byte("\n"))
	return bytes.Count(line, []byte(":")) >= 2
}

// A mailbox reads as one message after another.
type mailbox struct {
	in *bufio.Reader
	// rest is what has not been passed on of the current line.
	rest []byte
	// inText says that the line before was not blank, and between that a mark has just been read.
	inText, between bool
	err             error
}

// next moves to the next message, and reports whether there is one.
func (m *mailbox) next() bool {
	_, _ = io.Copy(io.Discard, m) // The error stays in m.
	found := m.between
	m.between = false
	return found
}

func (m *mailbox) failure() error {
	if errors.Is(m.err, io.EOF) {
		return nil
	}
	return m.err
}

func (m *mailbox) Read(p []byte) (int, error) {
	for len(m.rest) == 0 {
		if m.between {
			return 0, io.EOF
		} else if m.err != nil {
			return 0, m.err
		}
		line, err := m.in.ReadSlice('\n')
		if !errors.Is(err, bufio.ErrBufferFull) {
			m.err = err
		}
		m.between = !m.inText && isMailboxMark(line)
		if !m.between {
			m.rest = line
		}
		m.inText = !hasPrefix(line, "\n") && !hasPrefix(line, "\r\n")
	}
	n := copy(p, m.rest)
	m.rest = m.rest[n:]
	return n, nil
}
