//go:build unix

package pdf

import (
	"os"
	"path/filepath"
	"syscall"
)

// isPrivate reports whether nobody else can write to a folder, or put another in its place.
func isPrivate(dir string) bool {
	for path := dir; ; path = filepath.Dir(path) {
		info, err := os.Lstat(path)
		if err != nil {
			return false
		}
		owner := int(info.Sys().(*syscall.Stat_t).Uid)
		isParent := path != dir
		othersMayWrite := info.Mode().Perm()&0o022 != 0
		// A sticky parent, such as /tmp, does not let others replace what is ours.
		isStickyParent := isParent && info.Mode()&os.ModeSticky != 0
		if othersMayWrite && !isStickyParent {
			return false
		}
		ownerIsTrusted := owner == os.Geteuid() || (isParent && owner == 0)
		if !ownerIsTrusted {
			return false
		}
		if path == filepath.Dir(path) {
			return true
		}
	}
}
