//go:build integration

package smb

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/connectortest"
)

// fill puts files straight on the server's disk, which is quicker than through it.
func (f fixture) fill(folders, files int) {
	for folder := range folders {
		dir := filepath.Join(f.Dir, fmt.Sprint("folder", folder))
		must(f.t, os.Mkdir(dir, 0o755))
		for file := range files {
			must(f.t, os.WriteFile(filepath.Join(dir, fmt.Sprint(file)), bytes.Repeat([]byte("word "), 400), 0o644))
		}
	}
}

func TestARefusedLogin(t *testing.T) {
	const password = "not-the-right-password"
	f, r := newFixture(t), newRelay(t)
	s := f.source(r.option, as(f.domain.User(t, "crawler").Login(), true), func(s *settings, _ *connectors.Env) { s.Password = config.NewSecret(password) })
	sink := &connectortest.Recorder{}
	_, err := s.Containers(t.Context(), []connectors.Scope{wholeSource})
	wantError(t, err, "refused the login")
	err = s.List(t.Context(), sink)
	wantError(t, err, "refused the login", "-crawler", "check username and password")
	if strings.Contains(fmt.Sprint(err), password) || len(sink.Refusals) > 0 {
		t.Errorf("error %v, refusals %v", err, sink.Refusals)
	}
	for range 5 {
		_, err = s.Open(t.Context(), connectors.Document{ID: "file"})
		wantError(t, err, "refused the login")
	}
	if n := r.connections.Load(); n != 2 {
		t.Errorf("%d logins were tried, want one to list and one to read", n)
	}
}

func TestReconnection(t *testing.T) {
	f, r := newFixture(t), newRelay(t)
	f.fill(1, 2*pageSize)
	s := f.source(r.option)
	var cut atomic.Bool
	r.intercept(func([]byte) bool { return !cut.CompareAndSwap(true, false) })
	sink := &connectortest.Recorder{}
	sink.OnDocument = func(connectors.Document) error {
		if n := len(sink.Documents); n == 1 {
			cut.Store(true)
		}
		return nil
	}
	must(t, s.List(t.Context(), sink))
	if len(sink.Documents) != 2*pageSize || len(sink.Repeated)+len(sink.Faults)+len(sink.Refusals) > 0 || r.connections.Load() != 2 {
		t.Errorf("%d documents over %d connections; repeated %q, faults %v, refusals %v",
			len(sink.Documents), r.connections.Load(), sink.Repeated, sink.Faults, sink.Refusals)
	}
	for range 2 {
		if text, err := readAll(t, s, sink.Documents["folder0/1"]); err != nil || len(text) != 2000 {
			t.Errorf("read %d bytes, %v", len(text), err)
		}
		cut.Store(true)
	}

	r.intercept(func(message []byte) bool { return command(message) != queryDirectory })
	sink = &connectortest.Recorder{}
	if err := s.List(t.Context(), sink); err == nil && len(sink.Faults) == 0 {
		t.Error("a listing that was cut every time claims to be complete")
	}
}

func TestAFolderThatCannotBeListedIsAFaultOfItsScope(t *testing.T) {
	f, r := newFixture(t), newRelay(t)
	f.put("bad/unlucky", "good/file")
	s := f.source(r.option)
	r.intercept(func(message []byte) bool {
		return command(message) != queryDirectory || !bytes.Contains(message, []byte("u\x00n\x00l\x00u\x00c\x00k\x00y"))
	})
	for asked, want := range map[connectors.Scope]connectors.Scope{
		wholeSource:         {ID: "bad", Tree: true},
		{ID: "bad/unlucky"}: {ID: "bad/unlucky"},
	} {
		sink := &connectortest.Recorder{}
		must(t, s.Fetch(t.Context(), []connectors.Scope{asked}, sink))
		scoped, _ := errors.AsType[*connectors.ScopeError](errors.Join(sink.Faults...))
		if len(sink.Faults) != 1 || scoped == nil || scoped.Scope != want {
			t.Errorf("fetching %v gives the faults %#v, want one for %v", asked, sink.Faults, want)
		}
	}
}

func TestASilentServer(t *testing.T) {
	f, r := newFixture(t), newRelay(t)
	r.intercept(func([]byte) bool { <-t.Context().Done(); return false })
	s := f.source(r.option, func(s *settings, _ *connectors.Env) { s.Timeout = config.Duration(50 * time.Millisecond) })
	if err := s.Check(t.Context()); !errors.Is(err, errLost) {
		t.Errorf("Check: %v", err)
	}
}

func TestUnverifiedAnswersAreRefused(t *testing.T) {
	f, r := newFixture(t), newRelay(t)
	f.put("file")
	s := f.source(r.option)
	listed := listAll(t, s).Documents["file"]
	r.intercept(func(message []byte) bool {
		if command(message) == readRequest {
			message[len(message)-1]++
		}
		return true
	})
	_, err := readAll(t, s, listed)
	wantError(t, err, "signature")

	r.intercept(func(message []byte) bool {
		const status, sessionFlags, guest = 8, 66, 1
		if command(message) == sessionSetup && le.Uint32(message[status:]) == 0 {
			message[sessionFlags] |= guest
		}
		return true
	})
	wantError(t, f.source(r.option).Check(t.Context()), "guest session")
}

func TestTheTargetNameIsSent(t *testing.T) {
	f := newFixture(t)
	for setting, want := range map[string]string{"": "cifs/127.0.0.1", "cifs/dc1.corp.test": "cifs/dc1.corp.test", "none": ""} {
		r := newRelay(t)
		s := f.source(r.option, func(s *settings, _ *connectors.Env) { s.TargetName = setting })
		must(t, s.Check(t.Context()))
		must(t, s.Close())
		if !r.sent.has(want) || r.sent.has("cifs/") != (want != "") {
			t.Errorf("with target_name %q, the name sent is not %q", setting, want)
		}
	}
}

// Samba does not check the target name, so the relay answers as Windows does.
func TestRefusalsThatAreNotThePasswords(t *testing.T) {
	const status, accessDenied = 8, 0xc0000022
	f, r := newFixture(t), newRelay(t)
	for refusal, want := range map[uint32]string{accessDenied: "set target_name", statusNTLMBlocked: "set kerberos"} {
		r.intercept(func(message []byte) bool {
			if command(message) == sessionSetup && le.Uint32(message[status:]) == 0 {
				le.PutUint32(message[status:], refusal)
				clear(message[66:72]) // An error's body, with no data.
			}
			return true
		})
		err := f.source(r.option).Check(t.Context())
		wantError(t, err, want)
		if !errors.Is(err, errLogin) || strings.Contains(err.Error(), "password") {
			t.Errorf("status %#x: %v", refusal, err)
		}
	}
}
