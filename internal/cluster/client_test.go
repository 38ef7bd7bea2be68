package cluster

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
)

const password = "correct-horse"

func connect(t *testing.T, c config.Cluster) *Client {
	t.Helper()
	if c.Username == "" {
		c.Username, c.Password = "aclsync", config.NewSecret(password)
	}
	client, err := New(c, zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

// standIn serves faults that a real engine cannot be made to give. n counts requests from 1.
func standIn(t *testing.T, serve func(w http.ResponseWriter, r *http.Request, n int)) (url string, requests *atomic.Int32) {
	requests = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { serve(w, r, int(requests.Add(1))) }))
	t.Cleanup(server.Close)
	return server.URL, requests
}

func at(urls ...string) config.Cluster { return config.Cluster{URL: urls} }

func say(w http.ResponseWriter, status int, body string) {
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body)
}

func always(status int, body string) func(http.ResponseWriter, *http.Request, int) {
	return func(w http.ResponseWriter, _ *http.Request, _ int) { say(w, status, body) }
}

func closedPort() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q lacks %q", err, part)
		}
	}
	for _, part := range []string{password, "\n", "//cluster"} {
		if strings.Contains(err.Error(), part) {
			t.Errorf("%q contains %q", err, part)
		}
	}
}

func TestAClusterThatCannotBeUsedGivesOneClearMessage(t *testing.T) {
	secure := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { say(w, 200, "{}") }))
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	refusing, logins := standIn(t, always(401, "Unauthorized "+password))
	website, _ := standIn(t, always(200, "<html>"))
	hangingUp, _ := standIn(t, func(http.ResponseWriter, *http.Request, int) { panic(http.ErrAbortHandler) })

	for url, want := range map[string]string{
		refusing:     `refused the login of "aclsync" (401); check cluster.username and cluster.password`,
		secure.URL:   "set cluster.ca_file",
		closedPort(): "connection refused; check cluster.url",
		website:      "is not a search engine's",
		hangingUp:    "should start with https://",
		strings.Replace(website, "http:", "https:", 1): "does not speak TLS",
	} {
		wantError(t, connect(t, at(url)).Ping(Patient(t.Context())), url, want)
	}
	if n := logins.Load(); n != 1 {
		t.Errorf("a wrong password was tried %d times", n)
	}

	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := connect(t, config.Cluster{URL: []string{secure.URL}, CAFile: config.Path(ca)}).Ping(t.Context()); err != nil {
		t.Errorf("with ca_file: %v", err)
	}
}

func TestASilentClusterTimesOut(t *testing.T) {
	url, _ := standIn(t, func(_ http.ResponseWriter, r *http.Request, _ int) { <-r.Context().Done() })
	c := connect(t, config.Cluster{URL: []string{url}, Timeout: config.Duration(50 * time.Millisecond)})
	wantError(t, c.Ping(t.Context()), "no answer in time (cluster.timeout is 50ms)")
}

func TestARequestIsSentAgainWhole(t *testing.T) {
	url, requests := standIn(t, func(w http.ResponseWriter, r *http.Request, n int) {
		body, _ := io.ReadAll(r.Body)
		if _, given, _ := r.BasicAuth(); given != password || r.RequestURI != "/prefix/_mget" || !strings.Contains(string(body), `"_id":"a"`) {
			t.Errorf("attempt %d is %s %s", n, r.RequestURI, body)
		}
		switch n {
		case 1, 2, 3:
			say(w, []int{429, 502, 503}[n-1], "")
		case 4:
			w.Header().Set("Content-Length", "1000")
			say(w, 200, `{"docs":[{"found":false}]}`)
		default:
			say(w, 200, `{"docs":[{"found":true,"_source":{}}]}`)
		}
	})
	docs, err := connect(t, at(url+"/prefix/")).MultiGet(Patient(t.Context()), Ref{Index: "i", ID: "a"})
	if err != nil || !docs[0].Found || requests.Load() != 5 {
		t.Errorf("got %v, %v after %d requests", docs, err, requests.Load())
	}
}

func TestSomeoneWhoIsWaitingGetsTheLastRefusal(t *testing.T) {
	url, requests := standIn(t, always(429, `{"error":{"type":"rejected_execution_exception","reason":"the queue is full"}}`))
	err := connect(t, at(url)).Ping(t.Context())
	if wantError(t, err, "the queue is full"); !HasStatus(err, 429) || requests.Load() != quickAttempts {
		t.Errorf("got %v after %d requests", err, requests.Load())
	}
}

func TestADeadNodeIsPassedOver(t *testing.T) {
	url, _ := standIn(t, always(200, "{}"))
	c := connect(t, at(closedPort(), url))
	for range 4 {
		if err := c.Ping(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	url, requests := standIn(t, func(w http.ResponseWriter, r *http.Request, _ int) {
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	if wantError(t, connect(t, at(url)).Ping(t.Context()), "307"); requests.Load() != 1 {
		t.Errorf("got %d requests", requests.Load())
	}
}

func TestEveryGuardCanWithholdARequest(t *testing.T) {
	url, requests := standIn(t, always(200, "{}"))
	stop, asked := errors.New("stop"), 0
	outer := Guarded(t.Context(), func(context.Context) error { asked++; return stop })
	err := connect(t, at(url)).Ping(Guarded(outer, func(context.Context) error { return nil }))
	if fmt.Sprint(err) != "stop" || !errors.Is(err, stop) || asked != 1 || requests.Load() != 0 {
		t.Errorf("got %v after asking %d times and %d requests", err, asked, requests.Load())
	}
}

func TestAnIndexNameStaysOneSegmentOfThePath(t *testing.T) {
	url, _ := standIn(t, func(w http.ResponseWriter, r *http.Request, _ int) {
		if got := r.URL.EscapedPath(); got != "/a%2Fb%3Fc%23d/_mapping" {
			t.Errorf("got %s", got)
		}
		say(w, 200, "{}")
	})
	if _, err := connect(t, at(url)).Meta(t.Context(), "a/b?c#d"); err != nil {
		t.Error(err)
	}
}

func TestAPartOfAnAnswerIsNoAnswer(t *testing.T) {
	const (
		hits   = `"hits":{"total":{"value":0}}`
		broken = `"_shards":{"total":2,"successful":1,"failed":1,"failures":[{"reason":{"reason":"disk on fire"}}]}`
	)
	scan := func(c *Client) error {
		return Scan(t.Context(), c, Search{Index: "i"}, func(Hit[any], int) error { return nil })
	}
	count := func(c *Client) error { _, err := c.Count(t.Context(), "i", nil); return err }
	get := func(c *Client) error { _, err := c.Get(t.Context(), "i", "a", new(any)); return err }
	refresh := func(c *Client) error { return c.Refresh(t.Context(), "i") }
	for _, c := range []struct {
		call         func(*Client) error
		answer, want string
	}{
		{scan, "{" + broken + "," + hits + "}", "only 1 of 2 shards answered: disk on fire"},
		{scan, `{"_shards":{"total":2,"successful":1},` + hits + "}", "some are not available"},
		{scan, `{"timed_out":true,` + hits + "}", "timed out"},
		{scan, `{}`, "not a search engine's"},
		{count, "{" + broken + "," + hits + "}", "disk on fire"},
		{count, `{}`, "not a search engine's"},
		{refresh, "{" + broken + "}", "disk on fire"},
		{get, `{"docs":[{"error":{"type":"no_shard_available_action_exception","reason":"no shard"}}]}`, "no shard"},
		{get, `{"docs":[]}`, "got 0 answers"},
	} {
		url, _ := standIn(t, always(200, c.answer))
		wantError(t, c.call(connect(t, at(url))), c.want)
	}
}

func TestABlockedWriteFailsAtOnce(t *testing.T) {
	url, requests := standIn(t, always(429, `{"error": {"type": "cluster_block_exception", "reason": "disk usage exceeded flood-stage watermark"}}`))
	_, err := connect(t, at(url)).Put(Patient(t.Context()), "index", "id", struct{}{}, Version{})
	wantError(t, err, "flood-stage")
	if n := requests.Load(); n != 1 {
		t.Errorf("it was sent %d times", n)
	}
}
