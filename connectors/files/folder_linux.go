package files

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/identity/policy"
)

// These bound the descriptors and memory that one person's folders can make a listing hold.
const (
	maxDepth     = 4096
	maxPathBytes = 32000
)

// A folder is open, and was reached from "/" one real folder at a time.
type folder struct {
	fd     int
	device uint64
	// path is absolute, and empty for "/".
	path string
	// gates has a clause for each folder from "/" to this one. Each child folder appends to the
	// same array in turn, so code that keeps a child's gates must copy them.
	gates policy.Policy
	// confirmed is set while the folder is being listed. See listedFile.
	confirmed *atomic.Pointer[time.Time]
}

func (f folder) close() { closeFD(f.fd) }

// enter opens the folder at path, whose last name is an entry of parent. The access is O_RDONLY
// for a folder that we must be able to list, or O_PATH for one that we only pass through.
func (s *source) enter(parent folder, path string, access int) (folder, error) {
	if len(parent.gates) > maxDepth || len(path) > maxPathBytes {
		return folder{}, refusal{fmt.Errorf("%.200s… is more than %d folders or %d bytes deep", printable(path), maxDepth, maxPathBytes)}
	}
	entry := handle{parent.fd, lastName(path)}
	origin := path
	if path == "" {
		entry.name = "/"
		origin = "/"
	}
	// O_DIRECTORY fails on a pipe or device before opening it.
	fd, err := entry.open(unix.O_RDONLY | unix.O_DIRECTORY)
	if access == unix.O_PATH && errors.Is(err, os.ErrPermission) {
		fd, err = entry.open(unix.O_PATH | unix.O_DIRECTORY)
	}
	if err != nil {
		return folder{}, at(origin, err)
	}
	node, entries, err := s.inspect(parent, fd, maySearch)
	if err != nil {
		closeFD(fd)
		return folder{}, at(origin, err)
	}
	gates := append(parent.gates, policy.Clause{Origin: printable(origin), Entries: entries})
	return folder{fd: fd, device: node.device, path: path, gates: gates}, nil
}

// inspect reads who has a right on an open entry of parent.
func (s *source) inspect(parent folder, fd int, want rights) (inode, []policy.Entry, error) {
	h := handle{fd: fd}
	node, err := h.stat()
	if err != nil {
		return inode{}, nil, err
	}
	if want == mayRead && !node.isFile() {
		return inode{}, nil, errLeftOut
	}
	isMountPoint := node.device != parent.device || len(parent.gates) == 0
	if isMountPoint {
		if err := s.admitMount(fd); err != nil {
			return inode{}, nil, err
		}
	}
	node, p, err := h.permissions(node)
	if err != nil {
		return inode{}, nil, err
	}
	entries, err := p.entries(want)
	if err != nil {
		return inode{}, nil, refusal{err}
	}
	return node, entries, nil
}

func lastName(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

// descend calls visit with the open folder that holds a path below the root, and the absolute path.
func (s *source) descend(root folder, below string, visit func(parent folder, path string) error) error {
	path := root.path + "/" + below
	start := len(root.path) + 1
	current := root
	leave := func() {
		if current.fd != root.fd {
			current.close()
		}
	}
	defer leave()
	for end := start; end < len(path); end++ {
		if path[end] != '/' {
			continue
		}
		if !s.filter.Enters(path[start:end]) {
			return at(path, errLeftOut)
		}
		next, err := s.enter(current, path[:end], unix.O_RDONLY)
		if err != nil {
			return err
		}
		leave()
		current = next
	}
	return visit(current, path)
}

// names returns a folder's entries in order. They are read in one go and made unique, because a
// name that is deleted and made again while the folder is read can come twice.
func (f folder) names(buffer []byte) ([]string, error) {
	if _, err := unix.Seek(f.fd, 0, io.SeekStart); err != nil {
		return nil, err
	}
	var names []string
	for {
		n, err := uninterrupted(func() (int, error) { return unix.ReadDirent(f.fd, buffer) })
		if err != nil || n == 0 {
			slices.Sort(names)
			return slices.Compact(names), err
		}
		_, _, names = unix.ParseDirent(buffer[:n], -1, names)
	}
}

// isEmpty reports whether a folder has no entries. The folder must not have been read yet.
func (f folder) isEmpty(buffer []byte) bool {
	for {
		n, err := uninterrupted(func() (int, error) { return unix.ReadDirent(f.fd, buffer[:1024]) })
		if err != nil {
			return false
		}
		if n == 0 {
			return true
		}
		_, found, _ := unix.ParseDirent(buffer[:n], 1, nil)
		if found > 0 {
			return false
		}
	}
}

// searchable fails for a folder whose names we may read, but whose entries we may not look at.
func (f folder) searchable() error {
	_, err := handle{f.fd, "."}.stat()
	return err
}

// checkSpelling fails for a name that reaches an entry only because the file system ignores letter case.
// Such a name would index the file a second time, and get round an exclusion.
func (f folder) checkSpelling(name string, buffer []byte) error {
	other := strings.ToLower(name)
	if other == name {
		other = strings.ToUpper(name)
	}
	if other == name {
		return nil
	}
	_, err := handle{f.fd, other}.stat()
	if errors.Is(err, unix.ENOENT) {
		// The other spelling reaches nothing, so letter case counts here.
		return nil
	}
	names, err := f.names(buffer)
	if err != nil {
		return err
	}
	if _, found := slices.BinarySearch(names, name); !found {
		return errLeftOut
	}
	return nil
}
