package github

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakegithub"
	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
	"github.com/aclsync/aclsync/internal/testbed/sourcetest"
)

// A tenant is a fake server and a source that reads it.
type tenant struct {
	t *testing.T
	*fakegithub.Server
	source *source
}

func newTenant(t *testing.T) *tenant {
	n := &tenant{t: t, Server: fakegithub.Start(t)}
	n.PageSize = 3
	n.configure(func(*settings) {})
	return n
}

func (n *tenant) configure(change func(*settings)) {
	s := &settings{URL: n.URL, Organization: fakegithub.Name, Token: config.NewSecret(fakegithub.Token)}
	change(s)
	made, err := s.newSource(connectors.Env{Name: "code"}, rest.Options{Backoff: time.Microsecond})
	must(n.t, err)
	n.source = made.(*source)
}

var must = sourcetest.Must

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), fakegithub.Token) {
		t.Errorf("got the error %v, want one with %q and no secret", err, part)
	}
}

// repository adds one with the file a.txt, and returns that file's id.
func (n *tenant) repository(name, visibility string, collaborators ...*fakegithub.User) (*fakegithub.Repository, string) {
	r := n.AddRepository(name, visibility)
	r.Files["a.txt"], r.Collaborators = "text of "+name, collaborators
	return r, fmt.Sprint(r.ID, "/files/a.txt")
}

// at intercepts the requests whose path has the part.
func (n *tenant) at(part string, fault fakeserver.Interceptor) {
	n.Intercept(fakeserver.When(fakeserver.PathContains(part), fault))
}

func (n *tenant) refuse(part string, status int) {
	n.at(part, func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { fakegithub.Refuse(w, status, "No") })
}

func (n *tenant) list() *connectortest.Recorder {
	n.t.Helper()
	sink := &connectortest.Recorder{}
	must(n.t, n.source.List(n.t.Context(), sink))
	return sink
}

func (n *tenant) fetch(scopes ...connectors.Scope) *connectortest.Recorder {
	n.t.Helper()
	sink := &connectortest.Recorder{}
	must(n.t, n.source.Fetch(n.t.Context(), scopes, sink))
	return sink
}

func (n *tenant) roster() *identity.Roster {
	n.t.Helper()
	return sourcetest.Roster(n.t, n.source.Identities)
}

func (n *tenant) text(d connectors.Document) (text string) {
	n.t.Helper()
	content, err := n.source.Open(n.t.Context(), d)
	must(n.t, err)
	if content.Data == nil {
		must(n.t, json.Unmarshal(content.Fields["body"], &text))
		return text
	}
	data, err := io.ReadAll(content.Data)
	must(n.t, err)
	must(n.t, content.Data.Close())
	return string(data)
}

// finds returns in order the ids that a login may read.
func finds(roster *identity.Roster, login string, documents map[string]connectors.Document) (ids []string) {
	i := slices.IndexFunc(roster.People, func(p identity.Person) bool { return p.Login == login && p.Active(time.Now()) })
	if i < 0 {
		return nil
	}
	return sourcetest.Finds(roster, i, documents, time.Now())
}

func wantIDs(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if want = slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}
