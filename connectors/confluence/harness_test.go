package confluence

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakeconfluence"
	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
	"github.com/aclsync/aclsync/internal/testbed/sourcetest"
)

var (
	must      = sourcetest.Must
	wantError = sourcetest.WantError
)

var loadFile = sourcetest.Loader{Type: "confluence", NewConfig: NewConfig}.Load

func load(t *testing.T, keys string) (*config.Config, error) {
	return loadFile(t, "sources:\n  wiki: {type: confluence, "+keys+"}\n")
}

func connect(t *testing.T, keys string) *source {
	t.Helper()
	c, err := load(t, keys)
	must(t, err)
	s, err := c.Sources["wiki"].Connector.(*settings).newSource(connectors.Env{Name: "wiki"}, time.Microsecond)
	must(t, err)
	return s.(*source)
}

// A wiki is a fake server and a source that reads it. Ann and Bob are staff, who may view one space. Cat may not.
type wiki struct {
	*fakeconfluence.Site
	t      *testing.T
	source *source
	space  string
}

func newWiki(t *testing.T, cloud bool) *wiki {
	w := &wiki{Site: fakeconfluence.Start(t, cloud), t: t}
	for _, name := range []string{"ann", "bob", "cat"} {
		w.AddUser(name, fakeconfluence.User{Login: name, Email: name + "@example.test"})
	}
	w.Groups["Staff"] = &fakeconfluence.Group{Users: []string{"ann", "bob"}}
	w.space = w.AddSpace(fakeconfluence.Space{Key: "ENG", Viewers: groups("Staff")})
	w.configure("")
	return w
}

func (w *wiki) configure(more string) {
	keys := "edition: data_center"
	if w.Cloud {
		keys = "edition: cloud, username: " + fakeconfluence.Username
	}
	w.source = connect(w.t, fmt.Sprintf("url: %q, token: %s, %s, %s", w.URL, fakeconfluence.Token, keys, more))
}

func bothEditions(t *testing.T, test func(*testing.T, *wiki)) {
	for name, cloud := range map[string]bool{"cloud": true, "data center": false} {
		t.Run(name, func(t *testing.T) { test(t, newWiki(t, cloud)) })
	}
}

func users(ids ...string) fakeconfluence.Grantees    { return fakeconfluence.Grantees{Users: ids} }
func groups(names ...string) fakeconfluence.Grantees { return fakeconfluence.Grantees{Groups: names} }

func (w *wiki) add(c fakeconfluence.Content) (id string) {
	if c.Space == "" && c.Type != "attachment" {
		c.Space = w.space
	}
	w.Change(func() { id = w.Add(c) })
	return id
}

// answer has the site give one answer to every request whose path ends so.
func (w *wiki) answer(suffix string, status int, text string) {
	w.Intercept(fakeserver.When(fakeserver.PathEndsWith(suffix), fakeserver.Answer(status, text)))
}

func (w *wiki) try() *connectortest.Recorder {
	w.t.Helper()
	sink := &connectortest.Recorder{}
	must(w.t, w.source.List(w.t.Context(), sink))
	return sink
}

func (w *wiki) list() map[string]connectors.Document {
	w.t.Helper()
	sink := w.try()
	if len(sink.Faults)+len(sink.Refusals)+len(sink.Repeated) > 0 {
		w.t.Fatalf("faults %v, refusals %v, repeated %v", sink.Faults, sink.Refusals, sink.Repeated)
	}
	return sink.Documents
}

func (w *wiki) roster() *identity.Roster {
	w.t.Helper()
	return sourcetest.Roster(w.t, w.source.Identities)
}

// finds returns, by account, the ids of the documents that it passes.
func (w *wiki) finds(documents map[string]connectors.Document) map[string][]string {
	found := map[string][]string{}
	roster := w.roster()
	for i, p := range roster.People {
		if p.UserID == "" {
			continue
		}
		if ids := sourcetest.Finds(roster, i, documents, time.Now()); len(ids) > 0 {
			found[p.StableID] = ids
		}
	}
	return found
}

func (w *wiki) wantReaders(id string, want ...string) {
	w.t.Helper()
	var got []string
	for user, ids := range w.finds(w.list()) {
		if slices.Contains(ids, id) {
			got = append(got, user)
		}
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		w.t.Errorf("%s is found by %q, want %q", id, got, want)
	}
}
