package files

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const mountTable = "/proc/self/mountinfo"

// Check implements connectors.Source. It looks at the root and at each mount below it, and leaves
// the other folders to the listing, since there may be millions.
func (s *source) Check(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	root, err := s.openListableRoot()
	if err != nil {
		return err
	}
	defer root.close()
	table, err := os.ReadFile(mountTable)
	if err != nil {
		return fmt.Errorf("list the mounts: %w", err)
	}
	var errs []error
	for _, point := range mountPoints(string(table)) {
		below, ok := strings.CutPrefix(point, root.path+"/")
		if !ok || below == "" || s.filter.Excludes(below) {
			continue
		}
		err := s.descend(root, below, func(parent folder, path string) error { return s.checkMount(parent, path, below) })
		if err == nil || vanished(err) {
			continue
		}
		// Mounts inside a refused mount all give the same error.
		repeated := slices.ContainsFunc(errs, func(known error) bool { return known.Error() == err.Error() })
		if !repeated {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (s *source) checkMount(parent folder, path, below string) error {
	fd, err := handle{parent.fd, lastName(path)}.open(unix.O_PATH)
	if err != nil {
		return at(path, err)
	}
	defer closeFD(fd)
	node, err := handle{fd: fd}.stat()
	if err != nil {
		return at(path, err)
	}
	wantedFolder := node.isFolder() && s.filter.LeadsOn(below)
	wantedFile := node.isFile() && s.filter.Includes(below)
	if !wantedFolder && !wantedFile {
		return nil
	}
	if err := s.admitMount(fd); err != nil {
		return at(path, err)
	}
	return nil
}

// mountPoints reads the fifth field of each line of /proc/self/mountinfo.
func mountPoints(table string) []string {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)
	var points []string
	for line := range strings.Lines(table) {
		if fields := strings.Split(line, " "); len(fields) > 4 {
			points = append(points, unescape.Replace(fields[4]))
		}
	}
	return points
}
