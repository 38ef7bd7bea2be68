//go:build integration

package integration

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/aclsync/aclsync/identity/keys"
)

// A siege is a site at which mallory sends costly requests while ann searches.
type siege struct {
	*site
	ann keys.Issued
	// mallory has several keys, which must all count as one holder.
	mallory []keys.Issued
	client  *http.Client
}

// crowd are people who together ask for more memory than there is.
var crowd = numbered("crowd", 0, 12)

// newSiege makes small documents of random words, and some large ones that ann does not see.
func newSiege(t testing.TB, small, huge int) *siege {
	var docs strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for n := range small {
		fmt.Fprintf(&docs, `{"_id": "small%d", "_allow_access_control": ["all"], "body": "common`, n)
		for range 20 {
			docs.WriteString(" " + strconv.FormatUint(random.Uint64(), 36))
		}
		docs.WriteString("\"}\n")
	}
	large := func(id, word string, size int) {
		// Dots are quick to index.
		fmt.Fprintf(&docs, `{"_id": %q, "body": "%s%s", "_allow_access_control": ["large"]}`+"\n", id, word, strings.Repeat(" .", size/2))
	}
	large("100kB", "medium", 100_000)
	large("20MiB", "largest", 20<<20)
	for n := range 10 {
		large(fmt.Sprint("2MB-", n), "ordinary", 2_000_000)
	}
	for n := range huge {
		large(fmt.Sprint("10MiB-", n), "word", 10<<20)
	}
	people := person("ann", "all") + person("mallory", "all", "large") + person("many", append(numbered("a-group-with-a-long-name-", 0, 60_000), "all")...)
	people += lines(person, crowd, "large")
	s := &siege{site: newSite(t).records(docs.String(), people), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}}
	s.sync(0)
	s.ann = s.issue("ann")
	for range 4 {
		s.mallory = append(s.mallory, s.issue("mallory"))
	}
	s.daemon()
	return s
}

// An assault is a request that is sent on several connections at once.
type assault struct {
	name        string
	connections int
	path, body  string
	// status and reason are what each must get. Without a status, the connection is held open and never read.
	status int
	reason string
	// headers are those of a request that is held open.
	headers string
}

func assaults() []assault {
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = zipper.Write(bytes.Repeat([]byte(" "), 10<<20-1))
	_ = zipper.Flush()
	var wildcards strings.Builder
	for n := range 200 {
		fmt.Fprintf(&wildcards, "{}\n"+`{"query": {"wildcard": {"body": "*%d*z*"}}}`+"\n", n)
	}
	const search = "/search-NAME/_search"
	return []assault{
		{
			name: "alternating operators", connections: 2, path: search, status: 400,
			body: `{"query": {"simple_query_string": {"query": "` + strings.Repeat("a|b+", 7000) + `"}}}`,
		},
		{
			name: "one document 10,000 times", connections: 2, path: "/search-NAME/_mget", status: 413, reason: "server.max_answer_size",
			body: `{"ids": [` + strings.Repeat(`"100kB",`, 9999) + `"100kB"]}`,
		},
		{
			name: "unfinished gzip bodies", connections: 200, path: search, body: zipped.String(),
			headers: "Content-Encoding: gzip\r\nContent-Length: 1000000\r\n",
		},
		{
			name: "a long filter_path", connections: 2, path: search + "?filter_path=" + strings.Repeat("**.", 680) + "x", status: 400,
			body: `{"aggs": {"a": {"meta": {"` + strings.Repeat("k.", 2000) + `k": 1}, "filter": {"match_all": {}}}}}`,
		},
		{name: "200 wildcard searches each", connections: 8, path: "/search-NAME/_msearch", body: wildcards.String(), status: 200},
		{name: "hits of 10 MiB", connections: 2, path: search + "?q=word", status: 413, reason: "server.max_answer_size"},
		{name: "answers that are not read", connections: 30, path: search + "?q=ordinary", headers: "Content-Length: 0\r\n"},
	}
}

// send returns the status and the start of the answer.
func (s *siege) send(ctx context.Context, key keys.Issued, path, body string) (int, string) {
	req, err := http.NewRequestWithContext(ctx, "POST", s.gateway.url+s.expand(path), strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	req.Header.Set("Authorization", key.Authorization)
	res, err := s.client.Do(req)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = res.Body.Close() }()
	start, _ := io.ReadAll(io.LimitReader(res.Body, 500))
	if _, err := io.Copy(io.Discard, res.Body); err != nil {
		return 0, err.Error()
	}
	return res.StatusCode, string(start)
}

// launch sends an assault once on each of its connections. It returns when all are answered, or ctx ends.
func (s *siege) launch(ctx context.Context, a assault) {
	var sending sync.WaitGroup
	for n := range a.connections {
		key := s.mallory[n%len(s.mallory)]
		sending.Go(func() {
			if a.status == 0 {
				s.holdOpen(ctx, key, a)
				return
			}
			status, answer := s.send(ctx, key, a.path, a.body)
			if ctx.Err() == nil && (status != a.status || !strings.Contains(answer, a.reason)) {
				s.t.Errorf("%s: got %d %s, want %d %s", a.name, status, answer, a.status, a.reason)
			}
		})
	}
	sending.Wait()
}

func (s *siege) holdOpen(ctx context.Context, key keys.Issued, a assault) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.gateway.url, "http://"))
	if err != nil {
		s.t.Error(err)
		return
	}
	defer func() { _ = conn.Close() }()
	_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: aclsync\r\nAuthorization: %s\r\n%s\r\n%s", s.expand(a.path), key.Authorization, a.headers, a.body)
	if err != nil {
		s.t.Error(err)
	}
	<-ctx.Done()
}

func (s *siege) annSearches() {
	s.t.Helper()
	status, answer := s.send(s.t.Context(), s.ann, "/search-NAME/_search", `{"query": {"match": {"body": "common"}}}`)
	if status != http.StatusOK || !strings.Contains(answer, `"_id":"small`) {
		s.t.Fatalf("ann got %d %s", status, answer)
	}
}

// figure returns the number that follows a label.
func (s *siege) figure(text, label string) int {
	s.t.Helper()
	match := regexp.MustCompile(`(?m)^` + label + `\s+(\d+)`).FindStringSubmatch(text)
	if match == nil {
		s.t.Fatalf("no %s in %s", label, text)
	}
	n, err := strconv.Atoi(match[1])
	s.must(err)
	return n
}

func (s *siege) waiting() int {
	return s.figure(s.gateway.want(200, asAdmin, "GET", "/_aclsync/metrics", ""), "aclsync_gateway_waiting_requests")
}

// peakMiB is the most memory that serve has held.
func (s *siege) peakMiB() int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.gateway.Process.Pid))
	s.must(err)
	return s.figure(string(status), "VmHWM:") >> 10
}

// during runs an assault, and other work while it lasts.
func (s *siege) during(a assault, again bool, work func()) {
	ctx, stop := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() {
		s.launch(ctx, a)
		for again && ctx.Err() == nil {
			s.launch(ctx, a)
		}
	})
	if a.status == 0 {
		s.eventually("most of the connections wait", func() bool { return s.waiting() >= a.connections*2/3 })
	}
	work()
	if a.status != 0 && !again {
		running.Wait()
	}
}

func TestNoOneCallerHurtsServeOrAnotherPerson(t *testing.T) {
	s := newSiege(t, 200, 4)
	check := func(after string) {
		s.annSearches()
		peak := s.peakMiB()
		t.Logf("%s: the peak so far is %d MiB", after, peak)
		if peak > 512 {
			t.Fatalf("%s: serve has held %d MiB", after, peak)
		}
	}
	for _, a := range assaults() {
		s.during(a, false, s.annSearches)
		s.eventually("the queue is empty", func() bool { return s.waiting() == 0 })
		check(a.name)
	}

	manyValues := `{"query": {"terms": {"body": [` + strings.Repeat("1,", 60_000) + `1]}}}`
	for _, a := range []assault{
		{name: "32 busy clients", connections: 32, path: "/search-NAME/_search?q=common"},
		{name: "32 long lists", connections: 32, path: "/search-NAME/_count", body: manyValues},
		{name: "10 hits of 2 MB", connections: 6, path: "/search-NAME/_search?q=ordinary&pretty"},
		{name: "a document of 20 MiB", connections: 6, path: "/search-NAME/_mget", body: `{"ids": ["20MiB"]}`},
		{name: "20 MiB in an _msearch", connections: 6, path: "/search-NAME/_msearch", body: "{}\n" + `{"query": {"match": {"body": "largest"}}}` + "\n"},
	} {
		a.status = http.StatusOK
		s.during(a, false, s.annSearches)
		check(a.name)
	}
	if source := s.gateway.want(200, s.mallory[0].Authorization, "GET", "/search-NAME/_source/20MiB", ""); len(source) < 20<<20 {
		t.Errorf("the document has %d bytes", len(source))
	}
	// Together these searches and their filters are 75 MB.
	s.gateway.want(200, s.issue("many").Authorization, "POST", "/search-NAME/_msearch", strings.Repeat("{}\n{\"size\": 0}\n", 40))
	check("60,000 tokens in each part")

	s.mallory = nil
	for _, name := range crowd {
		s.mallory = append(s.mallory, s.issue(name))
	}
	s.during(assault{name: "a crowd", connections: len(crowd), path: "/search-NAME/_search?q=largest", status: 200}, false, s.annSearches)
	check("a crowd")
}
