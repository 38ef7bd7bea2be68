//go:build integration

package smb

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed"
)

func TestSourceConformance(t *testing.T) {
	connectortest.Source(t, func(t *testing.T) connectortest.SourceHarness {
		f := newFixture(t)
		f.Mkdir(t, "root", public)
		setText := func(id, text string) { must(t, f.Admin.WriteFile("root/"+id, []byte(text), 0o666)) }
		setReaders := func(id string, readers []identity.Principal) {
			var entries []testbed.ACE
			for _, p := range readers {
				entries = append(entries, allow(strings.TrimPrefix(string(p), "sid:"), read))
			}
			f.SetACL(t, "root/"+id, list(entries...))
		}
		return connectortest.SourceHarness{
			Source:  f.source(below("root")),
			Readers: [2]identity.Principal{"sid:" + ann, "sid:" + staff},
			Put: func(name, text string, readers []identity.Principal) string {
				f.put("root/" + name)
				setText(name, text)
				setReaders(name, readers)
				return name
			},
			SetText: setText, SetReaders: setReaders,
			Delete: func(id string) { must(t, f.Admin.Remove("root/"+id)) },
			Break:  func() { must(t, f.Admin.Rename("root", "away")) },
			Outside: []string{
				"/", "/x", "..", "../x", `..\x`, `plans\alpha`, "plans/../../x", "a//b", "./last", "a\x00b",
				"last:stream", "last::$DATA", "C:/x", `\\host\share`, "pl*", "las?", "last<",
			},
			VersionIgnoresPermissions: true,
		}
	})
}

func TestOnlyTheListedSpellingIsFetched(t *testing.T) {
	f := newFixture(t, "mangled names = yes")
	f.put("Plans/Long name.txt")
	s := f.source()
	for id, want := range map[string][]string{
		"Plans": {"Plans/Long name.txt"}, "Plans/Long name.txt": {"Plans/Long name.txt"},
		"plans": nil, "PLANS/Long name.txt": nil, "Plans/long NAME.txt": nil, "Plans/Long name.txt.": nil, "Plans/Long name.txt/x": nil,
	} {
		scope, err := s.ScopeOf(id)
		must(t, err)
		sink := &connectortest.Recorder{}
		must(t, s.Fetch(t.Context(), []connectors.Scope{scope}, sink))
		wantList(t, id, sink.IDs(), want...)
	}
}

func TestLinksAndOddNamesAreReported(t *testing.T) {
	f := newFixture(t, "msdfs root = yes", "mangled names = no")
	f.put("folder/file")
	must(t, os.Symlink(`msdfs:`+testbed.SambaIP+`\netlogon`, filepath.Join(f.Dir, "dfs")))
	must(t, os.Symlink("..", filepath.Join(f.Dir, "folder", "up")))
	must(t, os.Symlink(".", filepath.Join(f.Dir, "folder", "self")))
	must(t, os.WriteFile(filepath.Join(f.Dir, "folder", "file:stream"), nil, 0o644))
	sink := listAll(t, f.source())
	wantList(t, "listed", sink.IDs(), "folder/file")
	for _, start := range []string{"dfs: it is a DFS link", "folder/up: it is a link", "folder/self: it is a link"} {
		if !slices.ContainsFunc(sink.Warnings, func(w string) bool { return strings.HasPrefix(w, start) }) {
			t.Errorf("no %q among %q", start, sink.Warnings)
		}
	}
	wantError(t, f.source(below("dfs")).Check(t.Context()), "DFS link")
}

func TestFilters(t *testing.T) {
	f := newFixture(t)
	f.put("HR/Leave.DOCX", "HR/notes.txt", "HR/Drafts/Pay.docx", "IT/Keys.docx")
	s := f.source(func(s *settings, _ *connectors.Env) {
		s.Include, s.Exclude = []string{"hr/**/*.docx"}, []string{"**/DRAFTS"}
	})
	wantList(t, "listed", listAll(t, s).IDs(), "HR/Leave.DOCX")
	sink := &connectortest.Recorder{}
	must(t, s.Fetch(t.Context(), []connectors.Scope{{ID: "HR/Drafts/Pay.docx"}, {ID: "IT", Tree: true}}, sink))
	wantList(t, "fetched", sink.IDs())
}

func TestAMissingRoot(t *testing.T) {
	f := newFixture(t)
	f.put("root/a/file", "root/b/file")
	for _, o := range []option{below("absent"), below("root/a/file"), func(s *settings, _ *connectors.Env) { s.URL += "-absent" }} {
		if err := f.source(o).List(t.Context(), &connectortest.Recorder{}); !errors.Is(err, connectors.ErrSourceMissing) {
			t.Errorf("List: %v", err)
		}
	}
	sink := &connectortest.Recorder{OnDocument: func(connectors.Document) error {
		_ = os.Rename(filepath.Join(f.Dir, "root"), filepath.Join(f.Dir, "away"))
		return nil
	}}
	if err := f.source(below("root")).List(t.Context(), sink); !errors.Is(err, connectors.ErrSourceMissing) {
		t.Errorf("with the root moved half way, List returns %v", err)
	}
}

func TestFileSizes(t *testing.T) {
	f := newFixture(t, "server smb encrypt = required")
	texts := map[string]string{}
	for name, size := range map[string]int{"empty": 0, "page": 4096, "under": chunkBytes - 1, "chunk": chunkBytes, "large": 2*chunkBytes + 7} {
		texts[name] = strings.Repeat("0123456", size/7+1)[:size]
		f.Write(t, name, texts[name], public)
	}
	s := f.source(func(s *settings, _ *connectors.Env) { s.Connections = 1 })
	listed := listAll(t, s).Documents
	f.Write(t, "empty", texts["large"], public)
	for name, d := range listed {
		if name == "empty" {
			name = "large"
		}
		if got, err := readAll(t, s, d); err != nil || got != texts[name] {
			t.Errorf("%s: %d bytes, %v", d.ID, len(got), err)
		}
	}
	must(t, f.Admin.Truncate("empty", 0))
	if got, err := readAll(t, s, listAll(t, s).Documents["empty"]); got != "" || err != nil {
		t.Errorf("an empty file: %q, %v", got, err)
	}

	content, err := s.Open(t.Context(), listed["large"])
	must(t, err)
	defer func() { _ = content.Data.Close() }()
	_, err = io.CopyN(io.Discard, content.Data, chunkBytes)
	must(t, err)
	f.SetACL(t, "large", list())
	if rest, err := io.ReadAll(content.Data); len(rest) > 0 || !errors.Is(err, connectors.ErrRefused) {
		t.Errorf("after a change of permissions: %d bytes, %v", len(rest), err)
	}
}

func TestAnOfflineFileIsListedAndNotRead(t *testing.T) {
	f, r := newFixture(t), newRelay(t)
	f.put("folder/file")
	online := listAll(t, f.source()).Documents["folder/file"]
	f.Set(t, "vfs objects", "offline acl_xattr")
	offline := listAll(t, f.source()).Documents["folder/file"]
	if online.Offline || !offline.Offline || offline.Version != online.Version || !allows(offline.Policy, ann) {
		t.Errorf("online %+v, offline %+v", online, offline)
	}
	_, err := readAll(t, f.source(r.option), offline)
	if !errors.Is(err, errOffline) || r.connections.Load() > 0 {
		t.Errorf("opening it made %d connections: %v", r.connections.Load(), err)
	}
}

// The library cannot share delete access. This holds the limit to what the manual says.
func TestOnlyALargeFileThatIsBeingReadCannotBeRenamed(t *testing.T) {
	const statusSharingViolation = 0xc0000043
	f := newFixture(t)
	f.put("small")
	f.Write(t, "large", strings.Repeat("x", chunkBytes), public)
	s := f.source()
	listed := listAll(t, s).Documents

	small, err := s.Open(t.Context(), listed["small"])
	must(t, err)
	must(t, f.Admin.Rename("small", "small.old"))
	must(t, small.Data.Close())

	large, err := s.Open(t.Context(), listed["large"])
	must(t, err)
	if err := f.Admin.Rename("large", "large.old"); !hasStatus(err, statusSharingViolation) {
		t.Errorf("renaming a file that is being read: %v", err)
	}
	must(t, large.Data.Close())
	must(t, f.Admin.Rename("large", "large.old"))
}
