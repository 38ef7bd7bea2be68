//go:build integration

package smb

import (
	"io"
	"net"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/internal/testbed"
)

var public = list(allow(everyone, read|0x20))

// A fixture is an empty share of the real domain.
type fixture struct {
	*testbed.Share
	t      testing.TB
	domain *testbed.Domain
}

func newFixture(t testing.TB, shareSettings ...string) fixture {
	domain := testbed.Samba(t)
	return fixture{domain.Share(t, shareSettings...), t, domain}
}

type option func(*settings, *connectors.Env)

// source crawls as Administrator, the one account that Samba always shows a share's own list.
func (f fixture) source(options ...option) *source {
	s, env := NewConfig().(*settings), connectors.Env{HasDirectory: true}
	s.URL, s.Username, s.Password = f.URL, `CORP\Administrator`, config.NewSecret(testbed.SambaPassword)
	for _, o := range options {
		o(s, &env)
	}
	made, err := s.NewSource(env)
	must(f.t, err)
	f.t.Cleanup(func() { must(f.t, made.(io.Closer).Close()) })
	return made.(*source)
}

func below(folder string) option {
	return func(s *settings, _ *connectors.Env) { s.URL += "/" + folder }
}

func as(login string, hasReaders bool) option {
	return func(s *settings, env *connectors.Env) { s.Username, env.HasReaders = login, hasReaders }
}

// put writes public files, whose text is their path, and the folders above them.
func (f fixture) put(paths ...string) {
	for _, name := range paths {
		if folder := path.Dir(name); folder != "." {
			must(f.t, f.Admin.MkdirAll(folder, 0o777))
		}
		f.Write(f.t, name, name, public)
	}
}

// listAll expects a listing without faults.
func listAll(t testing.TB, s *source) *connectortest.Recorder {
	t.Helper()
	sink := &connectortest.Recorder{}
	must(t, s.List(t.Context(), sink))
	if len(sink.Faults)+len(sink.Refusals)+len(sink.Repeated) > 0 {
		t.Fatalf("faults %v, refusals %v, repeated %q", sink.Faults, sink.Refusals, sink.Repeated)
	}
	return sink
}

// finds returns the documents whose policies let a user in, with the groups that the domain says they have.
func (f fixture) finds(sink *connectortest.Recorder, user testbed.ADObject) []string {
	sids := append(f.domain.TokenGroups(f.t, user), user.SID)
	return slices.DeleteFunc(sink.IDs(), func(id string) bool { return !allows(sink.Documents[id].Policy, sids...) })
}

func wantList(t testing.TB, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: %q, want %q", what, got, want)
	}
}

func readAll(t testing.TB, s *source, d connectors.Document) (string, error) {
	content, err := s.Open(t.Context(), d)
	if err != nil {
		return "", err
	}
	defer func() { _ = content.Data.Close() }()
	text, err := io.ReadAll(content.Data)
	return string(text), err
}

// A relay stands between a source and the real server, to break or alter what passes.
type relay struct {
	listener    net.Listener
	connections atomic.Int64
	// answer sees each of the server's messages, may change it, and says whether the connection goes on.
	answer atomic.Pointer[func(message []byte) bool]
	// sent is all that the clients have sent.
	sent transcript
}

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

// has looks for ASCII text, spelt in UTF-16 as SMB sends it.
func (t *transcript) has(text string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.Contains(t.text.String(), strings.Join(strings.Split(text, ""), "\x00"))
}

func newRelay(t testing.TB) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	r := &relay{listener: listener}
	var running sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); running.Wait() })
	running.Go(func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			r.connections.Add(1)
			running.Go(func() { r.serve(client) })
		}
	})
	return r
}

func (r *relay) option(s *settings, _ *connectors.Env) {
	s.URL = strings.Replace(s.URL, testbed.SambaSMB, r.listener.Addr().String(), 1)
}

func (r *relay) intercept(answer func(message []byte) bool) { r.answer.Store(&answer) }

func (r *relay) serve(client net.Conn) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", testbed.SambaSMB)
	if err != nil {
		return
	}
	go func() { _, _ = io.Copy(server, io.TeeReader(client, &r.sent)); _ = server.Close() }()
	for {
		frame := make([]byte, 4)
		if _, err := io.ReadFull(server, frame); err != nil {
			return
		}
		frame = append(frame, make([]byte, int(frame[1])<<16|int(frame[2])<<8|int(frame[3]))...)
		if _, err := io.ReadFull(server, frame[4:]); err != nil {
			return
		}
		if answer := r.answer.Load(); answer != nil && !(*answer)(frame[4:]) {
			return
		}
		_, _ = client.Write(frame)
	}
}

// SMB2 commands.
const sessionSetup, readRequest, queryDirectory = 1, 8, 14

func command(message []byte) uint16 { return le.Uint16(message[12:]) }
