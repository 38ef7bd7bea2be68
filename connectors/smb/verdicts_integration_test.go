//go:build integration

package smb

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/internal/testbed"
)

// Each verdict is checked against the server, and against the policy.
func TestVerdicts(t *testing.T) {
	f := newFixture(t)
	d := f.domain
	user := d.User(t, "user")
	inner := d.Group(t, "inner", testbed.GlobalGroup, user)
	outer := d.Group(t, "outer", testbed.GlobalGroup, inner).SID
	primary := d.Group(t, "primary", testbed.GlobalGroup, user)
	d.SetPrimaryGroup(t, user, primary)
	me := user.SID
	owned := func(entries ...testbed.ACE) testbed.Descriptor { return testbed.Descriptor{Owner: me, DACL: entries} }
	f.Mkdir(t, "closed", list())

	reads := map[string]testbed.Descriptor{
		"explicit allow, inherited deny":     list(allow(me, read), deny(me, full).Inherited()),
		"allow stored before deny":           list(allow(outer, read), deny(me, full)),
		"NULL list":                          {NullDACL: true},
		"inherit-only deny":                  list(deny(me, full).InheritOnly(), allow(me, read)),
		"OWNER RIGHTS":                       owned(allow("S-1-3-4", read)),
		"owner denied read-control":          owned(deny(me, 0x20000), allow(me, read)),
		"owner, inherit-only OWNER RIGHTS":   owned(allow("S-1-3-4", 1).InheritOnly(), allow(me, read&^0x20000)),
		"Everyone":                           list(allow(everyone, read)),
		"Authenticated Users":                list(allow("S-1-5-11", read)),
		"BUILTIN Users":                      list(allow("S-1-5-32-545", read)),
		"Domain Users":                       list(allow(d.SID+"-513", read)),
		"NETWORK":                            list(allow("S-1-5-2", read)),
		"domain-local group":                 list(allow(d.Group(t, "local", testbed.DomainLocalGroup, inner).SID, read)),
		"nested group":                       list(allow(outer, read)),
		"primary group":                      list(allow(primary.SID, read)),
		"bits split over two entries":        list(allow(me, 0x100001), allow(outer, 0x20088)),
		"GENERIC_READ":                       list(allow(me, 0x80000000)),
		"deny write bits":                    list(deny(me, 0x116), allow(me, read)),
		"deny delete":                        list(deny(me, 0x10000), allow(me, read)),
		"deny read-attributes":               list(deny(me, 0x80), allow(me, read)),
		"closed/no traverse right on parent": list(allow(me, read)),
	}
	denied := map[string]testbed.Descriptor{
		"explicit deny, inherited allow":       list(deny(me, read), allow(me, read).Inherited()),
		"nested group denied, user allowed":    list(deny(outer, read), allow(me, read)),
		"group allowed, member denied":         list(deny(me, read), allow(inner.SID, read)),
		"allow write, deny read":               list(deny(me, 0x89), allow(me, 0x120116)),
		"empty list":                           owned(),
		"inherit-only allow":                   list(allow(me, read).InheritOnly()),
		"CREATOR OWNER":                        owned(allow("S-1-3-0", full)),
		"OWNER RIGHTS of another":              list(allow("S-1-3-4", read)),
		"OWNER RIGHTS denied":                  owned(deny("S-1-3-4", 1), allow(me, read)),
		"OWNER RIGHTS without read-control":    owned(allow("S-1-3-4", 1), allow(me, read&^0x20000)),
		"no read-control":                      list(allow(me, read&^0x20000)),
		"INTERACTIVE":                          list(allow("S-1-5-4", read)),
		"distribution group":                   list(allow(d.Group(t, "mail", testbed.DistributionGroup, user).SID, read)),
		"no read-data":                         list(allow(me, 0x120088)),
		"read-data alone":                      list(allow(me, 1)),
		"execute":                              list(allow(me, 0x1200a8)),
		"deny generic write, with SYNCHRONIZE": list(deny(me, 0x120116), allow(me, read)),
		"deny read-EA":                         list(deny(me, 8), allow(me, read)),
		"same RID in another domain":           list(allow("S-1-5-21-1-2-3"+strings.TrimPrefix(me, d.SID), read)),
		"object deny":                          list(testbed.ACE{Type: 6, Mask: read, SID: me}, allow(me, read)),
		"conditional allow":                    list(testbed.ACE{Type: 9, Mask: read, SID: me}),
	}
	for _, files := range []map[string]testbed.Descriptor{reads, denied} {
		for name, descriptor := range files {
			f.Write(t, name, "text", descriptor)
		}
	}
	sink := listAll(t, f.source())
	if len(sink.Documents) != len(reads)+len(denied) || len(sink.Warnings) != 2 {
		t.Errorf("listed %q, with the warnings %q", sink.IDs(), sink.Warnings)
	}
	downloads, finds := f.Downloads(t, user, sink.IDs()), f.finds(sink, user)
	for _, id := range sink.IDs() {
		if _, want := reads[id]; slices.Contains(downloads, id) != want || slices.Contains(finds, id) != want {
			t.Errorf("%s: the server says %t and the policy %t, want %t", id, slices.Contains(downloads, id), slices.Contains(finds, id), want)
		}
	}
}

func TestTheSharesOwnList(t *testing.T) {
	f := newFixture(t)
	user := f.domain.User(t, "user")
	f.put("file")
	s, me := f.source(), user.SID
	// This one takes several fragments of an answer.
	var long []testbed.ACE
	for rid := range 300 {
		long = append(long, deny(fmt.Sprint("S-1-5-21-1-2-3-", 1000+rid), full))
	}
	for want, lists := range map[bool][][]testbed.ACE{
		true: {{allow(me, read), deny(everyone, full)}, {deny(me, 0x116), allow(everyone, full)}, append(long, allow(me, read))},
		false: {
			{}, {deny(me, read), allow(everyone, full)}, {allow(me, read&^1)}, {allow(me, read&^8)}, {allow(me, read&^0x80)},
			{allow(me, read&^0x20000)}, {allow(me, read&^0x100000)},
		},
	} {
		for _, entries := range lists {
			f.SetShareACL(t, append([]testbed.ACE{allow(f.domain.SID+"-500", full)}, entries...)...)
			server, ours := len(f.Downloads(t, user, []string{"file"})) == 1, len(f.finds(listAll(t, s), user)) == 1
			if server != want || ours != want {
				t.Errorf("%+v: the server says %t and the policy %t, want %t", entries, server, ours, want)
			}
			share, err := s.Containers(t.Context(), []connectors.Scope{{Tree: true}})
			must(t, err)
			if len(share) != 1 || allows(share[0].Policy, append(f.domain.TokenGroups(t, user), me)...) != server {
				t.Errorf("%+v: the server says %t, and the containers are %v", entries, server, share)
			}
		}
	}
}

func TestTraverse(t *testing.T) {
	// This share also applies the Unix modes, and so enforces the traverse right.
	f := newFixture(t, "acl_xattr:ignore system acls = no")
	in, out := f.domain.User(t, "in"), f.domain.User(t, "out")
	f.put("top", "gate/file", "gate/root/file", "unlisted/file")
	f.SetACL(t, "gate", list(allow(in.SID, read|0x20)))
	f.SetACL(t, "gate/root", public)
	f.SetACL(t, "unlisted", list(allow(everyone, 0x20)))
	traverse := func(s *settings, _ *connectors.Env) { s.CheckTraverse = true }
	sink := listAll(t, f.source(traverse))
	wantList(t, "without the right", f.finds(sink, out), "top", "unlisted/file")
	for _, user := range []testbed.ADObject{in, out} {
		wantList(t, user.Name, f.finds(sink, user), f.Downloads(t, user, sink.IDs())...)
	}

	s := f.source(traverse, below("gate/root"))
	sink = listAll(t, s)
	wantList(t, "a gate above the root, with the right", f.finds(sink, in), "file")
	wantList(t, "a gate above the root, without it", f.finds(sink, out))

	f.SetACL(t, "gate", list())
	f.Write(t, "gate/root/file", "a secret, now that the gate is shut", public)
	content, err := s.Open(t.Context(), sink.Documents["file"])
	must(t, err)
	must(t, content.Data.Close())
	if allows(content.Document.Policy, in.SID) {
		t.Error("new text comes with the gates of the listing")
	}
}

func TestAnOrdinaryCrawler(t *testing.T) {
	f := newFixture(t)
	crawler := f.domain.User(t, "crawler")
	f.put("open", "shut", "unreadable", "closed/file")
	f.SetACL(t, "shut", list())
	f.SetACL(t, "closed", list())
	f.SetACL(t, "unreadable", list(allow(everyone, read&^1)))
	wantAllHidden := func(s *source, cause string) {
		t.Helper()
		sink := &connectortest.Recorder{}
		wantError(t, s.Check(t.Context()), cause)
		wantError(t, s.List(t.Context(), sink), cause)
		if len(sink.Documents) > 0 || sink.Refusals[connectors.Scope{Tree: true}] == nil {
			t.Errorf("listed %q, refused %v", sink.IDs(), sink.Refusals)
		}
	}
	// Samba withholds the share's list only until an administrator's call has reached the same
	// worker, which on a shared server may be at any time. So its answer is played here.
	withheld := func(s *source) *source {
		s.askShare = func(_ caller, at location) ([]byte, error) {
			return shareDescriptor(func(uint16, []byte) ([]byte, error) { return shareAnswer(nil), nil }, at)
		}
		return s
	}
	wantAllHidden(withheld(f.source(as(crawler.Login(), false))), "set readers")

	for _, login := range []string{crawler.Login(), crawler.Mail(), crawler.Name, "corp/" + crawler.Name} {
		s, sink := withheld(f.source(as(login, true))), &connectortest.Recorder{}
		must(t, s.List(t.Context(), sink))
		wantList(t, "listed", sink.IDs(), "open", "unreadable")
		if len(sink.Containers) != 1 || !allows(sink.Containers[0].Policy) {
			t.Errorf("a share whose list is withheld has the containers %v", sink.Containers)
		}
		if len(sink.Refusals) != 2 || sink.Refusals[connectors.Scope{ID: "shut"}] == nil || sink.Refusals[connectors.Scope{ID: "closed", Tree: true}] == nil {
			t.Errorf("refused %v", sink.Refusals)
		}
		if _, err := readAll(t, s, sink.Documents["unreadable"]); !errors.Is(err, connectors.ErrRefused) {
			t.Errorf("Open: %v", err)
		}
	}

	f.SetShareACL(t, allow(f.domain.SID+"-500", full))
	wantAllHidden(f.source(as(crawler.Login(), true)), "Read on the share")
}
