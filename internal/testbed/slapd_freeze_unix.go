//go:build unix

package testbed

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// Freeze has the server keep its connections and answer nothing, until the test ends.
func (s *LDAP) Freeze(t testing.TB) {
	t.Helper()
	recorded, err := os.ReadFile(filepath.Join(s.dir, "pid"))
	succeed(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(recorded)))
	succeed(t, err)
	succeed(t, syscall.Kill(pid, syscall.SIGSTOP))
	t.Cleanup(func() { succeed(t, syscall.Kill(pid, syscall.SIGCONT)) })
}
