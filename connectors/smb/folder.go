package smb

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io"

	"github.com/cloudsoda/go-smb2"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// pageSize is how many entries are taken in one step.
const pageSize = 256

var nameSeed = maphash.MakeSeed()

// A folder is one that a walk is to read.
type folder struct {
	id     string
	parent *folder
	// stat is nil for the root until it is read.
	stat *smb2.FileStat
	// gates are what one must pass to reach the folder.
	gates  policy.Policy
	wanted *selection
}

// within reports whether an entry is this folder or one above it. Samba shows a Unix link as its
// target, so a loop of those is known only by that. The times tell volumes apart, whose ids repeat.
func (f *folder) within(entry *smb2.FileStat) bool {
	for ; f != nil && entry.FileId != 0; f = f.parent {
		if f.stat.FileId == entry.FileId && f.stat.LastWriteTime.Equal(entry.LastWriteTime) {
			return true
		}
	}
	return false
}

// A reading is the progress through one folder. It starts again on a new connection if its own is lost.
type reading struct {
	*walk
	folder *folder
	// inside are the gates of the folder's entries.
	inside policy.Policy
	// done has the hashes of the names that have been dealt with.
	done     map[uint64]struct{}
	children []*folder
	attempts int
}

func (r *reading) read(ctx context.Context, c *connection) error {
	r.attempts++
	path := r.at.path(r.folder.id)
	handle, err := c.open(ctx, path)
	if err != nil {
		return asRefusal(err)
	}
	defer c.release(ctx, handle)
	r.inside = r.folder.gates
	if r.folder.parent == nil {
		r.folder.stat, err = c.statOpen(ctx, handle)
	} else {
		r.inside, err = r.enter(ctx, c, r.inside, path)
	}
	for err == nil {
		var entries []smb2.DirEntryPlus
		entries, err = r.page(ctx, c, handle)
		for i := 0; i < len(entries) && err == nil; i++ {
			err = r.take(ctx, c, entries[i])
		}
	}
	if err == io.EOF { //nolint:errorlint // A broken connection's error may wrap an EOF.
		return nil
	}
	return asRefusal(err)
}

// page returns the next entries, with their descriptors if all are wanted. Late attempts do without
// the library's parsing of those, in case one of them is what broke the earlier ones.
func (r *reading) page(ctx context.Context, c *connection, handle *smb2.File) (entries []smb2.DirEntryPlus, err error) {
	err = c.step(ctx, func() error {
		earlyAttempt := r.attempts <= attempts/2
		if r.folder.wanted.tree && earlyAttempt {
			entries, err = handle.ReaddirPlus(pageSize, ownerAndList)
			return err
		}
		infos, err := handle.Readdir(pageSize)
		for _, info := range infos {
			entries = append(entries, smb2.DirEntryPlus{FileInfo: info})
		}
		return err
	})
	return entries, err
}

// take deals with one entry. Its error ends this attempt at the folder.
func (r *reading) take(ctx context.Context, c *connection, entry smb2.DirEntryPlus) error {
	stat := entry.FileInfo.(*smb2.FileStat)
	id := join(r.folder.id, stat.FileName)
	key := maphash.String(nameSeed, stat.FileName)
	wanted := r.folder.wanted.of(stat.FileName, isFolder(stat))
	_, done := r.done[key]
	if done || wanted == nil || !r.filter.wants(id, isFolder(stat)) {
		return nil
	}
	link := r.linkError(stat)
	switch {
	case !validName(stat.FileName):
		r.sink.Warn(r.folder.id, fmt.Sprintf("%q is not a name that Windows can open, so it is left out", stat.FileName))
	case link != nil:
		r.sink.Warn(id, link.Error())
	case isFolder(stat) && r.folder.within(stat):
		r.sink.Warn(id, "it is a link to a folder above it, which is not followed")
	case isFolder(stat):
		r.children = append(r.children, &folder{id: id, parent: r.folder, stat: stat, gates: r.inside, wanted: wanted})
	default:
		if err := r.file(ctx, c, id, stat, entry.RawSecurityDescriptor); err != nil {
			return err
		}
	}
	r.done[key] = struct{}{}
	return nil
}

// file reports a file. If the page brought no descriptor, asking again gives it or the cause.
func (r *reading) file(ctx context.Context, c *connection, id string, stat *smb2.FileStat, descriptor []byte) (err error) {
	if descriptor == nil {
		descriptor, err = c.descriptor(ctx, r.at.path(id))
	}
	var p policy.Policy
	if err == nil {
		p, err = r.filePolicy(r.inside, id, descriptor)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, errLost):
		return err
	case isGone(err):
	case err != nil:
		r.sink.Refused(connectors.Scope{ID: id}, asRefusal(err))
	default:
		document := r.document(id, stat, descriptor, p)
		document.Offline = isOffline(stat)
		if err := r.sink.Document(document); err != nil {
			r.stop(err)
			return context.Cause(ctx)
		}
	}
	return nil
}
