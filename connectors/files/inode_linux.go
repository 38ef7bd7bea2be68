package files

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// An inode is what stat says of a file or folder.
type inode struct {
	device, number uint64
	uid, gid, mode uint32
	size           int64
	mtime, ctime   unix.Timespec
}

func (i inode) isFile() bool   { return i.mode&unix.S_IFMT == unix.S_IFREG }
func (i inode) isFolder() bool { return i.mode&unix.S_IFMT == unix.S_IFDIR }

func (i inode) sameObject(other inode) bool {
	return i.device == other.device && i.number == other.number
}

// tick is the longest period in which the file system gives all changes the same timestamp.
func (i inode) tick() time.Duration {
	if i.ctime.Nsec == 0 {
		return 2 * time.Second
	}
	return 20 * time.Millisecond
}

// stableAt returns the time after which any further change is sure to move the ctime.
func (i inode) stableAt() time.Time { return time.Unix(i.ctime.Unix()).Add(i.tick()) }

// A handle is an open descriptor, or with a name the entry of that name in an open folder.
// It never follows a symbolic link.
type handle struct {
	fd   int
	name string
}

// procPath reaches an open descriptor by name, for the calls that take no O_PATH descriptor.
func procPath(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

var errNoProc = errors.New("/proc is not mounted, and files cannot be read safely without it")

// uninterrupted repeats a call that a signal cut short, as happens on network file systems.
func uninterrupted[T any](call func() (T, error)) (T, error) {
	for {
		result, err := call()
		if !errors.Is(err, unix.EINTR) {
			return result, err
		}
	}
}

func closeFD(fd int) { _ = unix.Close(fd) }

func (h handle) open(flags int) (int, error) {
	return uninterrupted(func() (int, error) {
		return unix.Openat(h.fd, h.name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	})
}

func (h handle) stat() (inode, error) {
	return uninterrupted(func() (inode, error) {
		var s unix.Stat_t
		var err error
		if h.name == "" {
			err = unix.Fstat(h.fd, &s)
		} else {
			err = unix.Fstatat(h.fd, h.name, &s, unix.AT_SYMLINK_NOFOLLOW)
		}
		return inode{uint64(s.Dev), s.Ino, s.Uid, s.Gid, s.Mode, s.Size, s.Mtim, s.Ctim}, err
	})
}

// permissions completes a stat that was just made, and returns the stat that goes with the result.
// No one call reads both the mode and the ACL, and the mode of one moment with the ACL of another
// could allow what neither did.
func (h handle) permissions(before inode) (inode, permissions, error) {
	const attempts = 8
	var previous permissions
	for range attempts {
		p := permissions{uid: before.uid, gid: before.gid, mode: before.mode}
		if !consultsACL(p.mode) {
			return before, p, nil
		}
		var aclErr error
		p.acl, aclErr = h.attribute(aclAttribute)
		after, err := h.stat()
		sameOwnerAndMode := after.uid == p.uid && after.gid == p.gid && after.mode == p.mode
		switch {
		case err != nil:
			return inode{}, p, err
		case errors.Is(aclErr, unix.ENOENT):
			// The name was absent for a moment, and is back.
		case aclErr != nil:
			return inode{}, p, fmt.Errorf("read the ACL: %w", aclErr)
		case after == before:
			return after, p, nil
		case p == previous && after.sameObject(before) && sameOwnerAndMode:
			// A busy file's times keep changing, so it is enough that two attempts agree.
			return after, p, nil
		default:
			previous = p
		}
		before = after
	}
	return inode{}, permissions{}, refusal{errors.New("its permissions keep changing")}
}
