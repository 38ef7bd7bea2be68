package files

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
)

// A refusal is an error that hides the documents it concerns. Its message is that of its cause.
type refusal struct{ error }

func (r refusal) Unwrap() []error { return []error{r.error, connectors.ErrRefused} }

// at adds the path to an error, and turns "permission denied" into a refusal.
func at(path string, err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return refusal{fmt.Errorf("read %s as uid %d: %w", printable(path), os.Geteuid(), err)}
	}
	return fmt.Errorf("read %s: %w", printable(path), err)
}

// errLeftOut is for a path that exists, but that no listing would report.
var errLeftOut = errors.New("not a regular file that the source includes")

// vanished reports whether an error says that a path is absent, or leads through something other
// than real folders.
func vanished(err error) bool {
	return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) ||
		errors.Is(err, unix.ENAMETOOLONG) || errors.Is(err, errLeftOut)
}
