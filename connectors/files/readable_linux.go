package files

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/identity"
)

// Readable implements connectors.AccessChecker. It shares no reasoning about permissions with the
// listing, or an audit would compare that with itself.
func (s *source) Readable(ctx context.Context, _ identity.User, holds []identity.Principal, ids []string) ([]bool, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if os.Geteuid() != 0 {
		return nil, fmt.Errorf("only root can ask the kernel what another account may read: %w", errors.ErrUnsupported)
	}
	who, err := credentialsOf(holds)
	if err != nil {
		return nil, err
	}
	root, err := s.openListableRoot()
	if err != nil {
		return nil, err
	}
	root.close()
	verdicts := make([]bool, len(ids))
	err = who.do(func() error {
		for i, id := range ids {
			if err := ctx.Err(); err != nil {
				return err
			}
			below, err := pathOf(id)
			if err != nil || !s.filter.ReachesTo(below) || !s.filter.Includes(below) {
				continue
			}
			path := root.path + "/" + below
			err = tryOpen(path)
			if err != nil && !vanished(err) && !errors.Is(err, os.ErrPermission) {
				return at(path, err)
			}
			verdicts[i] = err == nil
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return verdicts, nil
}

// tryOpen opens a regular file for reading, by one name at a time from "/", following no link.
func tryOpen(path string) error {
	pin, err := handle{unix.AT_FDCWD, "/"}.open(unix.O_PATH)
	if err != nil {
		return err
	}
	defer func() { closeFD(pin) }()
	for name := range strings.SplitSeq(path[1:], "/") {
		// A link is pinned as itself, and nothing can be opened below it.
		next, err := handle{pin, name}.open(unix.O_PATH)
		if err != nil {
			return err
		}
		closeFD(pin)
		pin = next
	}
	node, err := handle{fd: pin}.stat()
	if err != nil {
		return err
	}
	if !node.isFile() {
		return errLeftOut
	}
	fd, err := uninterrupted(func() (int, error) {
		return unix.Open(procPath(pin), unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	})
	if err == nil {
		closeFD(fd)
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		// Someone holds a lease, which the kernel looks at only after the permissions.
		return nil
	}
	return err
}

// credentials are what the kernel knows of a person.
type credentials struct {
	uid  int
	gids []int
}

// noGroup is for a person without one, since a thread must have some gid. 65534 owns real files.
const noGroup uint32 = math.MaxUint32 - 1

func credentialsOf(holds []identity.Principal) (credentials, error) {
	var uids, gids []int
	for _, p := range holds {
		_, value, _ := strings.Cut(string(p), ":")
		id, ok := parseID(value)
		switch {
		case ok && p == identity.UID(id):
			uids = append(uids, int(id))
		case ok && p == identity.GID(id):
			gids = append(gids, int(id))
		}
	}
	if len(uids) != 1 {
		return credentials{}, fmt.Errorf("the kernel needs one uid, and this person has %d: %w", len(uids), errors.ErrUnsupported)
	}
	if len(gids) == 0 {
		// As a constant, this would overflow an int on a 32-bit system.
		gid := noGroup
		gids = []int{int(gid)}
	}
	return credentials{uids[0], gids}, nil
}

// do calls f on a thread with these credentials and no capabilities.
func (c credentials) do(f func() error) error {
	done := make(chan error)
	go func() {
		// Never unlocked, so that the runtime gives the thread to no other goroutine.
		runtime.LockOSThread()
		if err := c.assume(); err != nil {
			done <- fmt.Errorf("act as uid %d: %w: %w", c.uid, err, errors.ErrUnsupported)
			return
		}
		done <- f()
	}()
	return <-done
}

// assume uses only calls that change the calling thread alone.
func (c credentials) assume() error {
	if err := unix.Setgroups(c.gids); err != nil {
		return fmt.Errorf("setgroups: %w", err)
	}
	// These return the previous id whether or not they worked, so the second call shows the first's effect.
	var uid, gid int
	for range 2 {
		gid, _ = unix.SetfsgidRetGid(c.gids[0])
		uid, _ = unix.SetfsuidRetUid(c.uid)
	}
	if uid != c.uid || gid != c.gids[0] {
		return errors.New("the kernel refused setfsuid or setfsgid")
	}
	return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0])
}
