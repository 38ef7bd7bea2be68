package files

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
)

// recentFor is how long one look at the folders above a file also serves for its neighbours.
// Looking again for each file costs more than reading it.
const recentFor = 50 * time.Millisecond

// A listedFile is a Document's Ref.
type listedFile struct {
	path string
	node inode
	// confirmed, shared by a folder's files, is when the folders above were last found as listed.
	confirmed *atomic.Pointer[time.Time]
}

// relocate is locate for a listed file. It reports either what is there now or what was listed, so
// nothing older than the listing ever comes of it.
func (s *source) relocate(listed connectors.Document, below string) (pin int, seen snapshot, err error) {
	ref, ok := listed.Ref.(*listedFile)
	if !ok {
		return s.locate(below)
	}
	if ref.recentlyConfirmed() {
		pin, unchanged := ref.pinIfUnchanged()
		if unchanged {
			return pin, snapshot{path: ref.path, node: ref.node, document: listed, settled: true}, nil
		}
	}
	began := time.Now()
	pin, seen, err = s.locate(below)
	asListed := err == nil && seen.path == ref.path && samePolicy(listed.Policy, seen.document.Policy)
	if asListed {
		ref.confirmed.Store(&began)
	} else {
		ref.confirmed.Store(nil)
	}
	return pin, seen, err
}

// recentlyConfirmed reports whether the folders above the file were found as listed a moment ago,
// and after the file's last change.
func (f *listedFile) recentlyConfirmed() bool {
	confirmed := f.confirmed.Load()
	return confirmed != nil && time.Since(*confirmed) < recentFor && f.node.stableAt().Before(*confirmed)
}

// pinIfUnchanged returns an O_PATH descriptor for the file, if it is still as it was listed.
func (f *listedFile) pinIfUnchanged() (pin int, unchanged bool) {
	how := unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_SYMLINKS}
	pin, err := unix.Openat2(unix.AT_FDCWD, f.path, &how)
	if err != nil {
		return -1, false
	}
	node, err := handle{fd: pin}.stat()
	if err != nil || node != f.node {
		closeFD(pin)
		return -1, false
	}
	return pin, true
}
