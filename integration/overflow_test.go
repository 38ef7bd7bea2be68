//go:build integration

package integration

import "testing"

// Each of these runs has more to do than a pass has room to remember.
func TestLargeChangesAreCountedHeldAndFinished(t *testing.T) {
	all := numbered("d", 0, 7000)
	s := newSite(t).records(lines(doc, all, "few"), person("ann"))
	s.wantRun(s.sync(0).content, "ok created=7000")

	s.write("docs.jsonl", lines(doc, all[2:], "few"))
	s.wantRun(s.sync(0, "--content").content, "ok deleted=2 unchanged=6998")

	// The openings that wait must leave room for the reads of new documents.
	s.write("docs.jsonl", lines(doc, all[2:], "aclsync:everyone")+lines(doc, numbered("new", 0, 6500), "few"))
	s.wantRun(s.sync(3, "--content").content, "held created=6500")
	s.wantFinds(s.issue("ann"))
}
