package files

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/pause"
)

// Open implements connectors.Source.
func (s *source) Open(ctx context.Context, listed connectors.Document) (connectors.Content, error) {
	if err := ctx.Err(); err != nil {
		return connectors.Content{}, err
	}
	below, err := pathOf(listed.ID)
	if err != nil {
		return connectors.Content{}, refusal{err}
	}
	pin, seen, err := s.relocate(listed, below)
	switch {
	case vanished(err):
		return connectors.Content{}, fmt.Errorf("%s %w", listed.ID, connectors.ErrGone)
	case err != nil:
		return connectors.Content{}, refusal{err}
	}
	defer closeFD(pin)
	fd, err := seen.open(ctx, pin)
	if err != nil {
		err = at(seen.path, err)
		again, now, lookErr := s.locate(below)
		if lookErr == nil {
			closeFD(again)
		}
		if lookErr != nil || !samePolicy(listed.Policy, now.document.Policy) {
			// Otherwise the title would be indexed under permissions that we know to be out of date.
			err = refusal{err}
		}
		return connectors.Content{}, err
	}
	data := &reader{source: s, below: below, fd: fd, seen: seen}
	return connectors.Content{Document: seen.document, Data: data}, nil
}

// A snapshot is a file's permissions, and those of every folder above it, as they were read once.
type snapshot struct {
	path     string
	node     inode
	document connectors.Document
	// settled says that the file last changed well before the first folder was read. For as long
	// as node stays the same, its content is then no newer than any part of the policy.
	settled bool
}

// locate returns an O_PATH descriptor, which pins the file without opening it: what has the name
// now may be a pipe or a device.
func (s *source) locate(below string) (pin int, seen snapshot, err error) {
	began := time.Now()
	root, err := s.openRoot()
	if err != nil {
		return -1, snapshot{}, err
	}
	defer root.close()
	err = s.descend(root, below, func(parent folder, path string) error {
		if !s.filter.Selects(below) {
			return at(path, errLeftOut)
		}
		fd, err := handle{parent.fd, lastName(path)}.open(unix.O_PATH)
		if err != nil {
			return at(path, err)
		}
		node, readers, err := s.inspect(parent, fd, mayRead)
		if err != nil {
			closeFD(fd)
			return at(path, err)
		}
		pin = fd
		seen = snapshot{
			path:     path,
			node:     node,
			document: s.describer(root).describe(parent, path, node, readers),
			settled:  node.stableAt().Before(began),
		}
		return nil
	})
	return pin, seen, err
}

var isRoot = os.Geteuid() == 0

// open opens the pinned file for reading.
func (seen snapshot) open(ctx context.Context, pin int) (int, error) {
	// A write within the same tick would leave the Version as it is, and so never be indexed. A
	// ctime far in the future comes from another clock, and waiting does not help.
	if wait := time.Until(seen.node.stableAt()); wait > 0 && wait <= 2*seen.node.tick() {
		if !pause.For(ctx, wait) {
			return -1, ctx.Err()
		}
	}
	// A file server that holds a lease on the file is told to give it up by the first attempt.
	for wait := time.Millisecond; ; wait *= 2 {
		fd, err := uninterrupted(func() (int, error) {
			// Indexing should not change a file's access time, but only its owner and root may ask for that.
			const flags = unix.O_RDONLY | unix.O_NONBLOCK | unix.O_CLOEXEC
			if isRoot {
				fd, err := unix.Open(procPath(pin), flags|unix.O_NOATIME, 0)
				if !errors.Is(err, unix.EPERM) {
					return fd, err
				}
			}
			return unix.Open(procPath(pin), flags, 0)
		})
		switch {
		case errors.Is(err, unix.ENOENT) && !procIsMounted(pin):
			return -1, errNoProc
		case !errors.Is(err, unix.EWOULDBLOCK) || wait > time.Second:
			return fd, err
		}
		if !pause.For(ctx, wait) {
			return -1, ctx.Err()
		}
	}
}

func samePolicy(a, b policy.Policy) bool { return bytes.Equal(a.AppendKey(nil), b.AppendKey(nil)) }

// A reader hands over no byte that was written under other permissions than those reported.
type reader struct {
	source *source
	below  string
	fd     int // -1 once closed
	offset int64
	seen   snapshot
}

// Read checks after every read, not only at the end, which a caller with a size limit never reaches.
func (r *reader) Read(p []byte) (int, error) {
	if r.fd < 0 {
		return 0, os.ErrClosed
	}
	n, err := uninterrupted(func() (int, error) { return unix.Read(r.fd, p) })
	n = max(n, 0)
	if err != nil {
		err = &os.PathError{Op: "read", Path: printable(r.seen.path), Err: err}
	}
	if errors.Is(err, os.ErrPermission) {
		return 0, refusal{err}
	}
	if changed := r.confirm(); changed != nil {
		clear(p[:n])
		return 0, refusal{changed}
	}
	r.offset += int64(n)
	// The size was confirmed after the read, so a short read that reaches it is the last one.
	atEnd := n < len(p) && (n == 0 || r.offset == r.seen.node.size)
	if err == nil && atEnd {
		err = io.EOF
	}
	return n, err
}

// confirm fails if the file was replaced, or its permissions changed, since it was opened.
func (r *reader) confirm() error {
	node, err := handle{fd: r.fd}.stat()
	unchanged := err == nil && node == r.seen.node
	if unchanged && r.seen.settled {
		return nil
	}
	pin, now, err := r.source.locate(r.below)
	if err != nil {
		return err
	}
	closeFD(pin)
	if !now.node.sameObject(r.seen.node) || !samePolicy(now.document.Policy, r.seen.document.Policy) {
		return fmt.Errorf("%s was replaced, or its permissions changed, while it was being read", printable(r.seen.path))
	}
	r.seen = now
	return nil
}

func (r *reader) Close() error {
	if r.fd < 0 {
		return os.ErrClosed
	}
	fd := r.fd
	r.fd = -1
	return unix.Close(fd)
}
