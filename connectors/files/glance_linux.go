package files

import (
	"errors"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

const (
	// glancesAtOnce is how many of a folder's entries are looked at before any of them is reported.
	glancesAtOnce = 256
	// They are shared among up to maxGlancers goroutines, none of which is worth starting for fewer than minGlances.
	maxGlancers = 4
	minGlances  = 32
)

// A glance is what a listing saw of a folder's entry. One that is left out is neither a file nor a folder.
type glance struct {
	path             string
	isFile, isFolder bool
	document         connectors.Document
	err              error
}

func (w *walk) glanceAll(parent folder, names []string) []glance {
	glances := make([]glance, len(names))
	parts := max(min(len(names)/minGlances, runtime.GOMAXPROCS(0), maxGlancers), 1)
	look := func(part int) {
		g := glancer{walk: w, parent: parent}
		for i := part * len(names) / parts; i < (part+1)*len(names)/parts && w.ctx.Err() == nil; i++ {
			glances[i] = g.glance(parent.path + "/" + names[i])
		}
	}
	var others sync.WaitGroup
	for part := 1; part < parts; part++ {
		others.Go(func() { look(part) })
	}
	look(0)
	others.Wait()
	return glances
}

// A glancer looks at one folder's entries, and tells the sink nothing.
type glancer struct {
	*walk
	parent folder
	// Neighbouring files mostly have the same permissions, and then share their entries.
	last    permissions
	readers []policy.Entry
}

func (g *glancer) glance(path string) glance {
	seen := glance{path: path}
	filter := g.source.filter
	below := g.below(path)
	if filter.Excludes(below) {
		return seen
	}
	node, err := handle{g.parent.fd, lastName(path)}.stat()
	switch {
	case err != nil:
		if filter.Includes(below) || filter.LeadsOn(below) {
			seen.err = err
		}
	case node.isFile() && filter.Includes(below):
		node, readers, err := g.file(lastName(path), node)
		seen.isFile = true
		seen.err = err
		if err != nil {
			break
		}
		seen.document = g.describe(g.parent, path, node, readers)
		if g.parent.confirmed != nil {
			seen.document.Ref = &listedFile{path, node, g.parent.confirmed}
		}
	default:
		seen.isFolder = node.isFolder() && filter.LeadsOn(below)
	}
	return seen
}

// file reads who may read a file, without opening it.
func (g *glancer) file(name string, node inode) (inode, []policy.Entry, error) {
	h := handle{g.parent.fd, name}
	// If this process loses a group, the file does not change and Open is not called again, so its
	// own access is checked here. On a kernel without this call, only Open finds out.
	if err := unix.Faccessat2(h.fd, h.name, unix.R_OK, unix.AT_EACCESS|unix.AT_SYMLINK_NOFOLLOW); errors.Is(err, unix.EACCES) {
		return inode{}, nil, err
	}
	if node.device == g.parent.device {
		var p permissions
		var err error
		node, p, err = h.permissions(node)
		if err != nil {
			return inode{}, nil, err
		}
		if node.isFile() && node.device == g.parent.device {
			readers, err := g.readersOf(p)
			return node, readers, err
		}
	}
	// The file is a mount point, or has just been replaced.
	fd, err := h.open(unix.O_PATH)
	if err != nil {
		return inode{}, nil, err
	}
	defer closeFD(fd)
	return g.source.inspect(g.parent, fd, mayRead)
}

func (g *glancer) readersOf(p permissions) ([]policy.Entry, error) {
	if p != g.last {
		readers, err := p.entries(mayRead)
		if err != nil {
			return nil, refusal{err}
		}
		g.last = p
		g.readers = readers
	}
	return g.readers, nil
}
