package smb

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/cloudsoda/go-smb2"

	"github.com/aclsync/aclsync/connectors"
)

// chunkBytes is the most that is read in one step.
const chunkBytes = 1 << 20

// Open implements connectors.Source. No byte is handed over unless the descriptor was the same
// before and after it was read. A file larger than a chunk holds a connection until it is closed.
func (s *source) Open(ctx context.Context, listed connectors.Document) (connectors.Content, error) {
	if !validPath(listed.ID) {
		return connectors.Content{}, fmt.Errorf("%w: %q is not a path below the root", connectors.ErrRefused, listed.ID)
	}
	if listed.Offline {
		return connectors.Content{}, errOffline
	}
	d := &download{source: s, ctx: ctx}
	_, err := s.reading.keep(ctx, func(c *connection) error { return d.start(c, listed) })
	if err != nil {
		return connectors.Content{}, err
	}
	if d.whole {
		_ = d.Close()
	}
	return connectors.Content{Document: d.described, Data: d}, nil
}

// A download is an open file.
type download struct {
	*source
	ctx    context.Context
	conn   *connection
	handle *smb2.File

	described  connectors.Document
	descriptor []byte
	// unread is what is left of the last chunk, which ended at offset. whole says that no more follows.
	unread, buffer []byte
	offset         int64
	whole          bool
	err            error
}

func (d *download) start(c *connection, listed connectors.Document) (err error) {
	*d = download{source: d.source, ctx: d.ctx, conn: c}
	d.handle, err = c.open(d.ctx, d.at.path(listed.ID))
	if err != nil {
		return d.openError(err)
	}
	err = d.describe(listed)
	if err != nil {
		c.release(d.ctx, d.handle)
	}
	return err
}

func (d *download) openError(err error) error {
	switch {
	case errors.Is(err, errLink):
		return fmt.Errorf("%w: %w", connectors.ErrRefused, err)
	case !isGone(err):
		return asRefusal(err)
	}
	if err := d.findRoot(d.ctx, d.conn); err != nil {
		return err
	}
	return connectors.ErrGone
}

// describe reads a small file at once. If it is then still as it was listed, the listing serves as
// the check of its permissions before the read, which saves a request.
func (d *download) describe(listed connectors.Document) (err error) {
	if listed.Size < chunkBytes {
		if err := d.readChunk(listed.Size); err != nil {
			return asRefusal(err)
		}
	}
	stat, err := d.conn.statOpen(d.ctx, d.handle)
	if err == nil {
		d.descriptor, err = d.conn.descriptorOpen(d.ctx, d.handle)
	}
	if err != nil {
		return inDoubt(err)
	}
	seen, _ := listed.Ref.(listedFile)
	if !seen.numbered {
		stat.FileId = 0
	}
	d.described = listed
	asListed := d.version(stat) == listed.Version && bytes.Equal(d.descriptor, seen.descriptor)
	if asListed {
		return nil
	}
	d.unread = nil
	d.offset = 0
	d.whole = false
	return inDoubt(d.describeAgain(listed.ID, stat))
}

// describeAgain trusts nothing from the listing, since the way to a changed file may have changed too.
func (d *download) describeAgain(id string, stat *smb2.FileStat) error {
	v, err := d.survey(d.ctx, d.conn, func(string, string) {})
	if err != nil {
		return err
	}
	gates := v.top
	path := d.at.folder
	for name := range strings.SplitSeq(id, "/") {
		path = join(path, name)
		step, err := d.conn.stat(d.ctx, path)
		if err == nil {
			err = d.linkError(step)
		}
		if err == nil && isFolder(step) {
			gates, err = v.enter(d.ctx, d.conn, gates, path)
		}
		if err != nil {
			return err
		}
	}
	p, err := v.filePolicy(gates, id, d.descriptor)
	d.described = d.document(id, stat, d.descriptor, p)
	return err
}

// inDoubt marks an error that leaves the permissions unknown. An errLost in it can still be detected.
func inDoubt(err error) error {
	if err == nil || errors.Is(err, connectors.ErrRefused) {
		return err
	}
	return fmt.Errorf("%w: %w", connectors.ErrRefused, err)
}

// readChunk asks for one byte more than is expected, so that a short answer shows the end.
func (d *download) readChunk(expected int64) error {
	size := min(max(expected, 4095)+1, chunkBytes)
	if int64(len(d.buffer)) < size {
		d.buffer = make([]byte, size)
	}
	return d.conn.step(d.ctx, func() error {
		n, err := d.handle.ReadAt(d.buffer, d.offset)
		if err != nil && err != io.EOF { //nolint:errorlint // A broken connection's error may wrap an EOF.
			return err
		}
		d.unread = d.buffer[:n]
		d.offset = d.offset + int64(n)
		d.whole = n < len(d.buffer)
		return nil
	})
}

// Read implements io.Reader.
func (d *download) Read(p []byte) (int, error) {
	if len(d.unread) == 0 && !d.whole {
		d.err = d.advance()
		if d.err != nil {
			d.unread = nil
			d.whole = true
		}
	}
	if len(d.unread) == 0 {
		return 0, cmp.Or(d.err, io.EOF)
	}
	n := copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

func (d *download) advance() error {
	if d.handle == nil {
		return fs.ErrClosed
	}
	if err := d.readChunk(d.described.Size); err != nil {
		return err
	}
	now, err := d.conn.descriptorOpen(d.ctx, d.handle)
	if err == nil && !bytes.Equal(now, d.descriptor) {
		err = errors.New("they changed while the file was read")
	}
	return inDoubt(err)
}

// Close implements io.Closer.
func (d *download) Close() error {
	if d.handle != nil {
		d.conn.release(d.ctx, d.handle)
		d.reading.put(d.conn)
		d.handle = nil
	}
	return nil
}
