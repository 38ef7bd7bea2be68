package confluence

import (
	"context"
	"fmt"
	"io"

	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// A download starts at the first read, so that a file which is too large is never requested.
type download struct {
	open func() (io.ReadCloser, error)
	body io.ReadCloser
	err  error
}

// file returns an attachment's content. A denial hides the document, because it may mean that a
// restriction was added after the permissions were read.
func (s *source) file(ctx context.Context, attachment item) io.ReadCloser {
	return &download{open: func() (io.ReadCloser, error) {
		body, err := s.api.download(ctx, attachment)
		if rest.Denied(err) {
			err = rest.Refused(err)
		}
		return body, err
	}}
}

func (d *download) Read(p []byte) (int, error) {
	if d.body == nil && d.err == nil {
		d.body, d.err = d.open()
	}
	if d.err != nil {
		return 0, d.err
	}
	return d.body.Read(p)
}

func (d *download) Close() error {
	if d.body == nil {
		return nil
	}
	return d.body.Close()
}

// A measured body fails unless it has the size that its attachment is said to have.
type measured struct {
	io.ReadCloser
	size, read int64
}

func (m *measured) Read(p []byte) (int, error) {
	n, err := m.ReadCloser.Read(p)
	m.read += int64(n)
	tooLong := m.read > m.size
	tooShort := err == io.EOF && m.read < m.size
	if tooLong || tooShort {
		return 0, fmt.Errorf("the download does not have the attachment's %d bytes; a sign-in page may be in the way of /download/", m.size)
	}
	return n, err
}
