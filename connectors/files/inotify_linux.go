package files

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"time"

	"golang.org/x/sys/unix"
)

// No mask has an event that reading causes, or every run would ask for another.
const (
	selfEvents   = unix.IN_ATTRIB | unix.IN_MOVE_SELF | unix.IN_DELETE_SELF
	fileEvents   = unix.IN_ATTRIB | unix.IN_MODIFY | unix.IN_CLOSE_WRITE
	nameEvents   = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVED_FROM | unix.IN_MOVED_TO
	folderEvents = selfEvents | fileEvents | nameEvents | unix.IN_EXCL_UNLINK
)

// A watchID is the kernel's name for the watch on one inode, whatever paths lead to it.
type watchID int32

const noWatch watchID = -1

// An event concerns the entry of that name in a watched folder, or without one the watched inode.
type event struct {
	watch watchID
	mask  uint32
	name  string
	// after is a time before the event.
	after time.Time
}

func (e event) is(mask uint32) bool { return e.mask&mask != 0 }

// A notifier receives the kernel's events about inodes and mounts.
type notifier struct {
	inotify, mounts int
	buffer          []byte
	// emptied is a time before every event that has not been read yet.
	emptied time.Time
}

func newNotifier() (*notifier, error) {
	inotify, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, fmt.Errorf("start inotify: %w; see the sysctl fs.inotify.max_user_instances", err)
	}
	mounts, err := unix.Open(mountTable, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		closeFD(inotify)
		return nil, fmt.Errorf("watch %s: %w", mountTable, err)
	}
	return &notifier{inotify: inotify, mounts: mounts, buffer: make([]byte, 64<<10), emptied: time.Now()}, nil
}

func (n *notifier) close() {
	closeFD(n.inotify)
	closeFD(n.mounts)
}

// add goes by descriptor, so that a link put in the path's place cannot divert the watch.
func (n *notifier) add(fd int, mask uint32) (watchID, error) {
	id, err := unix.InotifyAddWatch(n.inotify, procPath(fd), mask|unix.IN_MASK_ADD)
	return watchID(id), err
}

// remove ignores the error for a watch that has ended with its inode.
func (n *notifier) remove(id watchID) { _, _ = unix.InotifyRmWatch(n.inotify, uint32(id)) }

// wait returns the events that come within the limit, and whether any mount has changed.
func (n *notifier) wait(limit time.Duration) (_ iter.Seq[event], remounted bool, _ error) {
	fds := []unix.PollFd{{Fd: int32(n.inotify), Events: unix.POLLIN}, {Fd: int32(n.mounts), Events: unix.POLLPRI}}
	if _, err := unix.Poll(fds, int(limit.Milliseconds())); err != nil && !errors.Is(err, unix.EINTR) {
		return nil, false, fmt.Errorf("wait for inotify: %w", err)
	}
	after := n.emptied
	began := time.Now()
	size, err := unix.Read(n.inotify, n.buffer)
	if err != nil && !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR) {
		return nil, false, fmt.Errorf("read inotify: %w", err)
	}
	hadRoomForMore := size+unix.SizeofInotifyEvent+unix.NAME_MAX+1 <= len(n.buffer)
	if hadRoomForMore && !errors.Is(err, unix.EINTR) {
		n.emptied = began
	}
	return parseEvents(n.buffer[:max(size, 0)], after), fds[1].Revents != 0, nil
}

// parseEvents reads records of a watch, a mask, a cookie and a length, each followed by a padded name.
func parseEvents(data []byte, after time.Time) iter.Seq[event] {
	return func(yield func(event) bool) {
		word := binary.NativeEndian.Uint32
		for len(data) >= unix.SizeofInotifyEvent {
			end := unix.SizeofInotifyEvent + word(data[12:])
			name := unix.ByteSliceToString(data[unix.SizeofInotifyEvent:end])
			if !yield(event{watch: watchID(word(data)), mask: word(data[4:]), name: name, after: after}) {
				return
			}
			data = data[end:]
		}
	}
}
