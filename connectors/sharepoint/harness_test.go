package sharepoint

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakemicrosoft"
	"github.com/aclsync/aclsync/internal/testbed/sourcetest"
)

var (
	must      = sourcetest.Must
	wantError = sourcetest.WantError
)

func load(t *testing.T, keys string) (*config.Config, error) {
	return loadSources(t, "sources:\n  m365: {type: sharepoint, "+keys+"}\n")
}

func loadSources(t *testing.T, sources string) (*config.Config, error) {
	files := map[string]string{"aclsync.pem": fakemicrosoft.Certificate()}
	return sourcetest.Loader{Type: "sharepoint", NewConfig: NewConfig, Files: files}.Load(t, sources)
}

// A world is a tenant with one site and library, a source that reads it, and what an index would hold.
type world struct {
	*fakemicrosoft.Tenant
	t      *testing.T
	source *source
	site   *fakemicrosoft.Site
	root   *fakemicrosoft.Item
	index  map[string]connectors.Document
	cursor string
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{Tenant: fakemicrosoft.Start(t), t: t, index: map[string]connectors.Document{}}
	w.site = w.AddSite("team")
	w.root = w.AddLibrary(w.site, fakemicrosoft.Read()).Root
	w.AddOneDrive(w.AddUser("idle"))
	w.connect(func(*settings) {})
	return w
}

func (w *world) connect(adjust func(*settings)) {
	loaded, err := load(w.t, w.Settings())
	must(w.t, err)
	s := loaded.Sources["m365"].Connector.(*settings)
	s.backoff = 100 * time.Microsecond
	adjust(s)
	made, err := s.NewSource(connectors.Env{})
	must(w.t, err)
	w.source = made.(*source)
	w.t.Cleanup(func() { _ = made.(*source).Close() })
}

func (w *world) fail(status int, part string) {
	w.Change(func() { w.Fail = failing(status, part) })
}

func (w *world) fetch(scopes ...connectors.Scope) *connectortest.Recorder {
	w.t.Helper()
	sink := &connectortest.Recorder{}
	must(w.t, w.source.Fetch(w.t.Context(), scopes, sink))
	return sink
}

func (w *world) list() *connectortest.Recorder { return w.fetch(connectors.Scope{Tree: true}) }

// sync brings the index up to date as the engine does: in full at first, and then from the feed.
func (w *world) sync() (scopes []connectors.Scope) {
	w.t.Helper()
	var err error
	if w.cursor == "" {
		scopes = []connectors.Scope{{Tree: true}}
		w.cursor, err = w.source.Cursor(w.t.Context())
	} else {
		scopes, w.cursor, err = w.source.Changes(w.t.Context(), w.cursor)
	}
	must(w.t, err)
	sink := w.fetch(scopes...)
	if len(sink.Faults)+len(sink.Refusals)+len(sink.Repeated) > 0 {
		w.t.Fatalf("faults %v, refusals %v, repeated %v", sink.Faults, sink.Refusals, sink.Repeated)
	}
	sourcetest.Replace(w.index, scopes, sink.Documents)
	return scopes
}

func (w *world) roster() *identity.Roster {
	w.t.Helper()
	return sourcetest.Roster(w.t, w.source.Identities)
}

func personOf(r *identity.Roster, u *fakemicrosoft.User) int {
	return slices.IndexFunc(r.People, func(p identity.Person) bool { return p.StableID == u.ID })
}

func (w *world) finds(r *identity.Roster, u *fakemicrosoft.User, at time.Time) (ids []string) {
	return sourcetest.Finds(r, personOf(r, u), w.index, at)
}

// wantReaders syncs, and expects exactly these people to find the file.
func (w *world) wantReaders(file *fakemicrosoft.Item, readers ...*fakemicrosoft.User) {
	w.t.Helper()
	w.sync()
	roster := w.roster()
	for _, u := range w.Users {
		if got := slices.Contains(w.finds(roster, u, time.Now()), file.DocumentID()); got != slices.Contains(readers, u) {
			w.t.Errorf("%s finds %s: %t", u.Mail, file.Name, got)
		}
	}
}

func (w *world) requests(part string) (n int) {
	for _, path := range w.Requests() {
		if strings.Contains(path, part) {
			n++
		}
	}
	return n
}
