package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/roles"
)

const noHits = `{"hits":{"hits":[]}}`

// A rig is a gateway before an engine that answers a search only when told to.
type rig struct {
	*Gateway
	t        *testing.T
	searches chan heldSearch
	revoked  atomic.Bool
}

type heldSearch struct {
	body   string
	answer chan string
	ctx    context.Context
}

func newRig(t *testing.T, server config.Server) *rig {
	r := &rig{t: t, searches: make(chan heldSearch, 1000)}
	g, _ := gatewayBefore(t, func(w http.ResponseWriter, req *http.Request) {
		if req.Method == http.MethodGet {
			_, _ = io.WriteString(w, `{"docs":{"mappings":{}}}`)
			return
		}
		body, _ := io.ReadAll(req.Body)
		held := heldSearch{string(body), make(chan string, 1), req.Context()}
		r.searches <- held
		select {
		case answer := <-held.answer:
			_, _ = io.WriteString(w, answer)
		case <-req.Context().Done():
		}
	})
	r.Gateway = New(g.store, g.keys, &config.Config{Server: server}, g.log)
	return r
}

func (r *rig) handlerFor(holder string) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		r.serve(w, req, func() (*keys.Access, error) {
			if r.revoked.Load() {
				return nil, keys.ErrUnauthorized
			}
			rules := roles.Set{{Rules: []roles.Rule{{Pattern: "docs", Permission: roles.ReadWrite}}}}
			return &keys.Access{Key: keys.Key{Service: holder}, Roles: rules}, nil
		})
	}
}

func (r *rig) post(ctx context.Context, holder, path, body string) <-chan *httptest.ResponseRecorder {
	done := make(chan *httptest.ResponseRecorder, 1)
	go func() {
		recorder := httptest.NewRecorder()
		r.handlerFor(holder)(recorder, httptest.NewRequestWithContext(ctx, "POST", path, strings.NewReader(body)))
		done <- recorder
	}()
	return done
}

func (r *rig) awaitWaiting(n int) {
	r.t.Helper()
	for began := time.Now(); r.Waiting() != n; time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			r.t.Fatalf("%d requests wait, want %d", r.Waiting(), n)
		}
	}
}

func wantAnswer(t *testing.T, got *httptest.ResponseRecorder, status int, part string) {
	t.Helper()
	if got.Code != status || !strings.Contains(got.Body.String(), part) {
		t.Errorf("got %d %.300s, want %d with %q", got.Code, got.Body, status, part)
	}
}

func TestARevocationIsNotOutlivedInTheQueueOrBetweenSlices(t *testing.T) {
	r := newRig(t, config.Server{MaxSearchesPerHolder: 1})
	many := r.post(t.Context(), "app", "/docs/_msearch", strings.Repeat("{}\n{}\n", 3))
	firstSlice := <-r.searches
	one := r.post(t.Context(), "app", "/docs/_search", "")
	r.awaitWaiting(1)
	r.revoked.Store(true)
	firstSlice.answer <- `{"responses":[` + noHits + `]}`
	wantAnswer(t, <-one, 401, "security_exception")
	wantAnswer(t, <-many, 401, "security_exception")
	if len(r.searches) > 0 {
		t.Errorf("sent %s", (<-r.searches).body)
	}
}

func TestAMultiSearchGoesInSlicesWithOtherRequestsBetween(t *testing.T) {
	r := newRig(t, config.Server{})
	many := r.post(t.Context(), "app", "/docs/_msearch", strings.Repeat("{}\n{}\n", 3))
	firstSlice := <-r.searches
	if lines := strings.Count(firstSlice.body, "\n"); lines != 4 {
		t.Fatalf("the first slice has %d lines", lines)
	}
	var others []<-chan *httptest.ResponseRecorder
	for range 2 {
		others = append(others, r.post(t.Context(), "app", "/docs/_search", ""))
	}
	r.awaitWaiting(2)
	stranger := r.post(t.Context(), "other", "/docs/_search", "")
	(<-r.searches).answer <- noHits
	wantAnswer(t, <-stranger, 200, "hits")

	firstSlice.answer <- `{"responses":[` + noHits + "," + noHits + `]}`
	between := []heldSearch{<-r.searches, <-r.searches}
	for _, search := range between {
		search.answer <- noHits
	}
	for _, other := range others {
		wantAnswer(t, <-other, 200, "hits")
	}
	(<-r.searches).answer <- `{"responses":[{"took":77,"hits":{}}]}`
	wantAnswer(t, <-many, 200, `"status":200},{"took":77,"hits":{},"status":200}]}`)
}

func TestTheQueueHasALimitAndWorkStopsWithItsCaller(t *testing.T) {
	r := newRig(t, config.Server{MaxSearchesPerHolder: 1, MaxRequestsPerHolder: 2})
	ctx, leave := context.WithCancel(t.Context())
	running := r.post(ctx, "app", "/docs/_search", "")
	sent := <-r.searches
	queued := r.post(ctx, "app", "/docs/_search", "")
	r.awaitWaiting(1)
	refused := <-r.post(ctx, "app", "/docs/_search", "")
	wantAnswer(t, refused, 429, "server.max_requests_per_holder")
	if refused.Header().Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	leave()
	<-sent.ctx.Done()
	<-running
	<-queued
	if len(r.searches) > 0 || r.Waiting() > 0 {
		t.Error("the queued search went on")
	}
}

func TestEveryKindOfAnswerIsBounded(t *testing.T) {
	hits := func(size int) string {
		return fmt.Sprintf(`{"hits":{"hits":[{"_index":"docs","_id":"1","_source":{"a":%q}}]}}`, strings.Repeat("x", size))
	}
	document := fmt.Sprintf(`{"docs":[{"found":true,"_source":{"a":%q}}]}`, strings.Repeat("x", 600))
	slice := `{"responses":[` + hits(600) + `]}`
	for _, c := range []struct {
		name, path, body string
		answers          []string
		status           int
	}{
		{"with a length", "/docs/_search", "", []string{hits(1100)}, 413},
		{"in chunks", "/docs/_search", "", []string{hits(100_000)}, 413},
		{"slices that add up", "/docs/_msearch", "{}\n{}\n{}\n{}\n", []string{slice, slice}, 413},
		{"repeats", "/docs/_mget", `{"ids":["1","1"]}`, []string{document}, 413},
		{"a write, which must not be sent again", "/docs/_doc", "{}", []string{hits(1100)}, 400},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, config.Server{MaxSearchesPerHolder: 1, MaxAnswerSize: 1000})
			got := r.post(t.Context(), "app", c.path, c.body)
			for _, answer := range c.answers {
				(<-r.searches).answer <- answer
			}
			wantAnswer(t, <-got, c.status, "server.max_answer_size")
		})
	}
}

func TestASlowCallerLosesItsMemory(t *testing.T) {
	r := newRig(t, config.Server{ClientTimeout: config.Duration(200 * time.Millisecond)})
	ended := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.handlerFor("app")(w, req)
		ended <- struct{}{}
	}))
	defer server.Close()
	begin := func(length int) net.Conn {
		conn, err := net.Dial("tcp", server.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_, _ = fmt.Fprintf(conn, "POST /docs/_search HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n", length)
		return conn
	}
	unfinished := begin(100)
	<-ended
	if answer, _ := io.ReadAll(unfinished); !bytes.Contains(answer, []byte("server.client_timeout")) {
		t.Errorf("an unfinished body got %s", answer)
	}
	const size = 24 << 20
	unread := begin(0)
	(<-r.searches).answer <- `{"hits":{"a":"` + strings.Repeat("x", size) + `"}}`
	<-ended
	if got, _ := io.Copy(io.Discard, unread); got == 0 || got >= size {
		t.Errorf("a caller that did not read in time got %d bytes", got)
	}
}

func TestDeliveriesToWebhooksShareALimit(t *testing.T) {
	r := newRig(t, config.Server{MaxWebhookMemory: 1 << 20})
	hooks := r.BoundHooks(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if _, err := io.ReadAll(req.Body); err != nil {
			http.Error(w, "cut short", http.StatusBadRequest)
		}
	}))
	deliver := func(body io.Reader) *httptest.ResponseRecorder {
		recorder := httptest.NewRecorder()
		hooks.ServeHTTP(recorder, httptest.NewRequest("POST", hooksPath+"wiki", body))
		return recorder
	}
	large := make([]byte, 400<<10)
	unfinished, sender := io.Pipe()
	first := make(chan *httptest.ResponseRecorder)
	go func() { first <- deliver(unfinished) }()
	_, _ = sender.Write(large)
	_, _ = sender.Write([]byte("x")) // When this has been read, the rest has been counted.
	wantAnswer(t, deliver(bytes.NewReader(large)), 429, "server.max_webhook_memory")
	wantAnswer(t, deliver(strings.NewReader("{}")), 200, "")
	_ = sender.Close()
	wantAnswer(t, <-first, 200, "")
	wantAnswer(t, deliver(bytes.NewReader(large)), 200, "")
}

func FuzzIndent(f *testing.F) {
	f.Add(`{"a":[1.5e3,{},[ ],{"b":"x\\\"{,:\\"}], "c" : null,"":[[true]]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var want, got bytes.Buffer
		if json.Indent(&want, bytes.TrimSpace([]byte(text)), "", "  ") != nil || !json.Valid([]byte(text)) {
			return
		}
		if err := writeIndented(&got, []byte(text)); err != nil || got.String() != want.String()+"\n" {
			t.Errorf("got %s (%v), want %s", &got, err, &want)
		}
	})
}
