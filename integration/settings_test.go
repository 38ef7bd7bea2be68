//go:build integration

package integration

import (
	"strings"
	"syscall"
	"testing"
)

func TestAReloadAppliesNarrowerSettings(t *testing.T) {
	o := newOffice(t)
	o.sync(0)
	ada := o.issue("ada")
	bob := o.issue("bob")
	o.wantFinds(bob, "open.txt")

	o.options(`exclude: ["hr/**"], readers: ["gid:5001"]`, "")
	o.must(o.daemon().Process.Signal(syscall.SIGHUP))
	o.awaitFinds(bob)
	o.awaitFinds(ada, "open.txt")
	o.eventually("both syncs have run for the change", func() bool {
		source := o.status()
		return len(caused(source.Content.Runs, "settings")) == 1 && len(caused(source.Access.Runs, "settings")) == 1
	})
}

func TestAnInstanceWithSupersededSettingsDoesNotUndoTheNewerOnes(t *testing.T) {
	o := newOffice(t)
	o.options(`webhook_secret: `+hookSecret+`, schedule: {full: "@every 1s"}`, "")
	o.sync(0)
	ada := o.issue("ada")
	old := o.daemon()
	wide := o.read("aclsync.yaml")

	// A configuration that cannot be synced supersedes nothing.
	o.write("aclsync.yaml", strings.Replace(wide, "path: tree", "path: mistyped", 1))
	o.start("sync").status()
	o.awaitFinds(ada, "open.txt", "hr/pay.txt")

	o.write("aclsync.yaml", wide)
	o.options(`exclude: ["hr/**"]`, "")
	o.sync(0)
	old.awaitLog("newer settings")
	runs := len(o.status().Content.Runs)
	o.wantFinds(ada, "open.txt")

	// It may not act on a change, so it refuses the source rather than show too much.
	old.hook(`{}`)
	o.awaitRefused(ada, 503)
	o.wantText(o.wantRefused(ada, 503), "newer settings")
	if after := len(o.status().Content.Runs); after != runs {
		t.Errorf("the superseded instance made %d runs", after-runs)
	}

	o.write("aclsync.yaml", wide)
	o.must(old.Process.Signal(syscall.SIGHUP))
	o.awaitFinds(ada, "open.txt", "hr/pay.txt")
}
