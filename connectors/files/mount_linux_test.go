//go:build integration

package files

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

// inOwnMounts reports whether the test is in a mount namespace of its own. If not, it has run the
// test again in one, so that no mount can outlive it.
func inOwnMounts(t *testing.T) bool {
	const mark = "ACLSYNC_TEST_OWN_MOUNTS"
	if testbed.RequireRoot(t); os.Getenv(mark) != "" {
		return true
	}
	args := []string{"-test.run=^" + t.Name() + "$", "-test.v", "-test.timeout=1m"}
	if dir := flag.Lookup("test.gocoverdir").Value.String(); dir != "" {
		args = append(args, "-test.gocoverdir="+dir)
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), mark+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS}
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Errorf("in a new mount namespace: %v\n%s", err, output)
	}
	return false
}

func mount(t *testing.T, what, where, kind string, flags uintptr) {
	must(t, unix.Mount(what, where, kind, flags, ""))
	t.Cleanup(func() { _ = unix.Unmount(where, unix.MNT_DETACH) })
}

func TestMountOutOfSight(t *testing.T) {
	if !inOwnMounts(t) {
		return
	}
	f := newFixture(t, "local", "bound", "net work/covered")
	point := f.abs("net work")
	mountFUSE(t, point)
	mount(t, f.abs("net work/top"), f.abs("bound"), "", unix.MS_BIND)

	sink := &connectortest.Recorder{}
	must(t, f.List(t.Context(), sink))
	wantIDs(t, sink, "local")
	wantRefusals(t, sink, connectors.Scope{ID: "net work", Tree: true}, connectors.Scope{ID: "bound"})
	wantMessage(t, sink.Refusals[connectors.Scope{ID: "net work", Tree: true}], point+": this mount (FUSE", "`readers`")
	wantMessage(t, f.Check(t.Context()), point+": this mount (FUSE", f.abs("bound")+": this mount (FUSE", "`readers`")
	for _, id := range []string{"net work/folder/file", "bound"} {
		sink := &connectortest.Recorder{}
		must(t, f.Fetch(t.Context(), []connectors.Scope{{ID: id}}, sink))
		wantRefusals(t, sink, connectors.Scope{ID: id})
		if _, _, err := f.read(connectors.Document{ID: id}); !errors.Is(err, connectors.ErrRefused) {
			t.Errorf("opening %s: %v", id, err)
		}
	}

	f.filter = newFilter(nil, []string{"net work/**", "bound"})
	must(t, f.Check(t.Context()))
	wantIDs(t, f.list(), "local")

	f.filter, f.hasReaders = newFilter(nil, nil), true
	must(t, f.Check(t.Context()))
	wantIDs(t, f.list(), "local", "bound", "net work/top", "net work/folder/file")

	// The last root is on a local file system, but only the FUSE mount leads to it.
	mount(t, "tmpfs", f.abs("net work/folder"), "tmpfs", 0)
	for _, root := range []string{point, f.abs("net work/folder")} {
		inside, sink := fixtureAt(t, root), &connectortest.Recorder{}
		wantMessage(t, inside.Check(t.Context()), point+": this mount (FUSE", "`readers`")
		wantMessage(t, inside.List(t.Context(), sink), point+": this mount (FUSE", "`readers`")
		wantRefusals(t, sink, connectors.Scope{Tree: true})
		inside.hasReaders = true
		must(t, inside.Check(t.Context()))
	}
}

func TestLocalMountsAndDevices(t *testing.T) {
	if !inOwnMounts(t) {
		return
	}
	f := newFixture(t, "memory/covered", "plain/covered")
	mount(t, "tmpfs", f.abs("memory"), "tmpfs", 0)
	mount(t, "ramfs", f.abs("plain"), "ramfs", 0) // which has no ACLs
	f.write("memory/file", "text")
	f.write("plain/file", "text")
	testbed.SetACL(t, f.abs("memory"), "u::rwx,u:7:--x,g::---,m::--x,o::---")
	must(t, unix.Mknod(f.abs("memory/zero"), unix.S_IFCHR|0o666, int(unix.Mkdev(1, 5))))
	must(t, f.Check(t.Context()))
	sink := f.list()
	wantIDs(t, sink, "memory/file", "plain/file")
	if d := sink.Documents["memory/file"]; allows(d) || !allows(d, identity.UID(7)) || !allows(sink.Documents["plain/file"]) {
		t.Errorf("listed %+v", sink.Documents)
	}
	if _, err := f.Open(t.Context(), connectors.Document{ID: "memory/zero"}); !errors.Is(err, connectors.ErrGone) {
		t.Errorf("opening a device: %v", err)
	}
}

func TestWithoutProc(t *testing.T) {
	if !inOwnMounts(t) {
		return
	}
	f := newFixture(t, "file")
	listed := f.list().Documents["file"]
	mount(t, "tmpfs", "/proc", "tmpfs", 0)
	wantMessage(t, f.Check(t.Context()), "/proc is not mounted")
	wantMessage(t, f.List(t.Context(), &connectortest.Recorder{}), "/proc is not mounted")
	if _, _, err := f.read(listed); !errors.Is(err, connectors.ErrRefused) {
		t.Errorf("Open returned %v", err)
	}
}

func TestFaultsOfTheFileSystem(t *testing.T) {
	if !inOwnMounts(t) {
		return
	}
	const complete, incomplete, refused, titleOnly = "complete", "incomplete", "refused", "title only"
	for _, c := range []struct {
		fault
		list, open string
	}{
		{fault{"list", "folder", unix.EIO}, incomplete, complete},
		{fault{"stat", "folder", unix.EIO}, incomplete, refused},
		{fault{"stat", "file", unix.ETIMEDOUT}, incomplete, refused},
		{fault{"acl", "folder", unix.EIO}, incomplete, refused},
		{fault{"acl", "file", unix.EIO}, incomplete, refused},
		{fault{"acl", "file", unix.EACCES}, refused, refused},
		{fault{"open", "file", unix.EIO}, complete, titleOnly},
		{fault{"open", "file", unix.EACCES}, complete, refused},
		{fault{"read", "file", unix.EIO}, complete, titleOnly},
		{fault{"read", "file", unix.EACCES}, complete, refused},
	} {
		t.Run(fmt.Sprint(c.fault), func(t *testing.T) {
			f := newFixture(t)
			f.hasReaders = true
			fault := mountFUSE(t, f.root)
			listed := f.list().Documents["folder/file"]
			fault.Store(&c.fault)

			sink := &connectortest.Recorder{}
			must(t, f.List(t.Context(), sink))
			if (len(sink.Faults) > 0) != (c.list == incomplete) || (len(sink.Refusals) > 0) != (c.list == refused) ||
				(sink.Documents[listed.ID].ID != "") != (c.list == complete) || sink.Documents["top"].ID == "" {
				t.Errorf("listed %q with faults %v and refusals %v, want %s", sink.IDs(), sink.Faults, sink.Refusals, c.list)
			}
			for _, err := range sink.Faults {
				scoped, _ := errors.AsType[*connectors.ScopeError](err)
				if scoped == nil || !scoped.Scope.Contains(listed.ID) || scoped.Scope.Contains("top") {
					t.Errorf("the fault %#v is not limited to what could not be listed", err)
				}
			}
			open, closed := f.containers("folder")
			isUnreadable := c.name == "folder" && c.operation != "list"
			if len(closed) > 0 || (len(open) == 0) != isUnreadable {
				t.Errorf("the containers %q are open, and %q closed", open, closed)
			}
			_, _, err := f.read(listed)
			if (err == nil) != (c.open == complete) || errors.Is(err, connectors.ErrRefused) != (c.open == refused) || errors.Is(err, connectors.ErrGone) {
				t.Errorf("Open returned %v, want %s", err, c.open)
			}
			if c.operation == "open" {
				f.chmod("..", 0o700)
				if _, _, err := f.read(listed); !errors.Is(err, connectors.ErrRefused) {
					t.Errorf("with permissions other than those listed, Open returned %v", err)
				}
			}
		})
	}
}

func TestFetchInAnotherLetterCase(t *testing.T) {
	if !inOwnMounts(t) {
		return
	}
	f := newFixture(t)
	f.hasReaders = true
	mountFUSE(t, f.root)
	_, err := os.Stat(f.abs("FOLDER/File"))
	must(t, err)
	wantIDs(t, f.fetch("FOLDER", "Folder/file", "folder/File", "TOP"))
	wantIDs(t, f.fetch("folder/file", "top"), "folder/file", "top")
}
