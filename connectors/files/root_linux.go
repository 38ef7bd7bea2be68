package files

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// openRoot opens the root by its real path. The folders that hold a link to it restrict nobody,
// because whoever passes the real ones can open the files without the link.
func (s *source) openRoot() (folder, error) {
	if s.root == filepath.Clean(s.root) {
		// The usual root has no link in it, and is opened once for every document read.
		root, err := s.openRealPath(s.root)
		if !vanished(err) {
			return root, err
		}
	}
	root, err := s.openThroughLinks()
	if vanished(err) {
		// The cause is not wrapped: it must not pass for a single file that has gone.
		return folder{}, fmt.Errorf("%w: %s", connectors.ErrSourceMissing, err.Error())
	}
	return root, err
}

func (s *source) openThroughLinks() (folder, error) {
	configured, err := os.Stat(s.root)
	if err != nil {
		return folder{}, at(s.root, errors.Unwrap(err))
	}
	resolved, err := filepath.EvalSymlinks(s.root)
	if err != nil {
		return folder{}, at(s.root, err)
	}
	// A link in /proc can lead into another mount namespace, where its text means something else.
	found, err := os.Stat(resolved)
	if err != nil || !os.SameFile(configured, found) {
		return folder{}, refusal{fmt.Errorf("%s leads to a folder other than %s, so the folders above it are unknown", s.root, printable(resolved))}
	}
	return s.openRealPath(resolved)
}

func (s *source) openRealPath(path string) (folder, error) {
	path = strings.TrimSuffix(path, "/")
	current := folder{fd: unix.AT_FDCWD, gates: make(policy.Policy, 0, 16)}
	for end := 0; end <= len(path); end++ {
		access := unix.O_PATH
		if end == len(path) {
			access = unix.O_RDONLY
		} else if path[end] != '/' {
			continue
		}
		next, err := s.enter(current, path[:end], access)
		if end > 0 {
			current.close()
		}
		if err != nil {
			return folder{}, err
		}
		current = next
	}
	return current, nil
}

// openListableRoot is openRoot, with the checks that are made once for a whole listing.
func (s *source) openListableRoot() (folder, error) {
	root, err := s.openRoot()
	if err != nil {
		return folder{}, err
	}
	err = root.searchable()
	if err == nil && !procIsMounted(root.fd) {
		err = refusal{errNoProc}
	}
	if err != nil {
		root.close()
		return folder{}, at(s.root, err)
	}
	return root, nil
}

func procIsMounted(fd int) bool {
	_, err := os.Lstat(procPath(fd))
	return err == nil
}
