package fakeserver

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"sync"
	"testing"
)

// A tracker is a small fake server.
type tracker struct {
	Server
	t       *testing.T
	url     string
	routes  Router
	tickets []string
}

func startTracker(t *testing.T) *tracker {
	s := &tracker{t: t, tickets: []string{"a", "b", "c"}}
	s.routes.Handle("GET /tickets", func(w http.ResponseWriter, r *http.Request) {
		JSON(w, http.StatusOK, PageOf(s.tickets, Number(r, "start", 0), 2).Rows)
	})
	s.routes.Handle("POST /tickets", func(w http.ResponseWriter, r *http.Request) {
		title, _ := io.ReadAll(r.Body)
		s.tickets = append(s.tickets, string(title))
		JSON(w, http.StatusCreated, string(title))
	})
	s.routes.Handle("POST /batch", func(w http.ResponseWriter, _ *http.Request) {
		s.ServePart(w, httptest.NewRequest(http.MethodGet, "/tickets", nil), &s.routes)
	})
	s.url = s.Listen(t, &s.routes)
	return s
}

// call returns the status and the body of the answer, and says if it was cut short.
func (s *tracker) call(method, uri, body string) string {
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+uri, strings.NewReader(body))
	if err != nil {
		return err.Error()
	}
	request.Header.Set("Authorization", "Bearer key")
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	answer := fmt.Sprint(reply.StatusCode, " ", strings.TrimSpace(string(text)))
	if err != nil {
		answer += " (cut short)"
	}
	return answer
}

func (s *tracker) get(uri string) string { return s.call(http.MethodGet, uri, "") }

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v, want %#v", got, want)
	}
}

func TestRequestsAndRoutesAreCounted(t *testing.T) {
	s := startTracker(t)
	s.Intercept(When(PathEndsWith("/down"), Answer(http.StatusBadGateway, "down")))
	equal(t, s.get("/down"), "502 down")
	equal(t, s.call(http.MethodPost, "/batch", ""), `200 ["a","b"]`)
	paths := []string{"/down", "/batch", "/tickets"}
	equal(t, s.Requests(), paths)
	equal(t, s.TakeRequests(), paths)
	equal(t, len(s.Requests()), 0)
	equal(t, s.routes.Unused(), []string{"POST /tickets"})
	equal(t, s.routes.Patterns(), []string{"GET /tickets", "POST /batch", "POST /tickets"})
}

func TestExchangesAreRecordedAndPassedOn(t *testing.T) {
	s := startTracker(t)
	s.get("/tickets")
	s.StartRecording()
	s.Intercept(When(PathContains("dow"), Answer(http.StatusBadGateway, "")))
	s.get("/down")
	equal(t, s.call(http.MethodPost, "/tickets?to=a%20b", "d"), `201 "d"`)

	exchanges := s.Exchanges()
	if len(exchanges) != 1 {
		t.Fatalf("recorded %+v, want only the POST", exchanges)
	}
	e := exchanges[0]
	equal(t, Bearer(e.RequestHeader), "key")
	equal(t, e.URL().Query().Get("to"), "a b")
	e.RequestHeader = nil
	equal(t, e, Exchange{
		Method: "POST", URI: "/tickets?to=a%20b", RequestBody: []byte("d"), Route: "POST /tickets",
		Status: 201, ReplyHeader: http.Header{"Content-Type": {"application/json"}}, ReplyBody: []byte("\"d\"\n"),
	})

	s.call(http.MethodPost, "/batch", "")
	exchanges = s.Exchanges()
	equal(t, []string{exchanges[1].Route, exchanges[2].Route}, []string{"GET /tickets", "POST /batch"})
}

func TestAnInterceptorMayChangeTheModelAndKeepState(t *testing.T) {
	s := startTracker(t)
	calls := 0
	s.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		calls++
		s.Change(func() { s.tickets = []string{fmt.Sprint(calls)} })
		next.ServeHTTP(w, r)
	})
	var clients sync.WaitGroup
	for range 20 {
		clients.Go(func() { s.get("/tickets") })
	}
	clients.Wait()
	s.Intercept(nil)
	equal(t, s.get("/tickets"), `200 ["20"]`)
}

func TestFlakyTakesTurnsAndSpoilsAnAddressOnce(t *testing.T) {
	s := startTracker(t)
	s.Intercept(Flaky(2, Answer(http.StatusTooManyRequests, "wait"), CutShort("[")))
	for _, step := range []struct{ start, want string }{
		{"0", `200 ["a","b"]`},
		{"0", "200 [ (cut short)"},
		{"2", `200 ["c"]`},
		{"2", "429 wait"},
		{"0", `200 ["a","b"]`},
		{"0", `200 ["a","b"]`},
	} {
		equal(t, s.get("/tickets?start="+step.start), step.want)
	}
}

func TestARequestThatIsCutInHalfTakesEffect(t *testing.T) {
	s := startTracker(t)
	s.Intercept(CutInHalf)
	equal(t, s.call(http.MethodPost, "/tickets", "title"), `201 "tit (cut short)`)
	s.Intercept(nil)
	equal(t, s.get("/tickets?start=3"), `200 ["title"]`)
}

func TestPages(t *testing.T) {
	for _, c := range []struct {
		from, size int
		want       Page[int]
	}{
		{0, 2, Page[int]{[]int{1, 2}, 2, true}},
		{1, 2, Page[int]{[]int{2, 3}, 3, false}},
		{2, math.MaxInt, Page[int]{[]int{3}, 3, false}},
		{9, 2, Page[int]{[]int{}, 3, false}},
		{1, 0, Page[int]{[]int{}, 1, true}},
		{-1, -1, Page[int]{[]int{}, 0, true}},
	} {
		equal(t, PageOf([]int{1, 2, 3}, c.from, c.size), c.want)
	}
}

func TestOnlyAGenuineJWTIsRead(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		t.Fatal(err)
	}
	encode := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	claims := encode(`{"sub":"ann"}`)
	sign := func(declared string, options crypto.SignerOpts) string {
		text := encode(`{"alg":"`+declared+`"}`) + "." + claims
		digest := sha256.Sum256([]byte(text))
		signature, err := key.Sign(rand.Reader, digest[:], options)
		if err != nil {
			t.Fatal(err)
		}
		return text + "." + encode(string(signature))
	}
	pss := &rsa.PSSOptions{SaltLength: sha256.Size, Hash: crypto.SHA256}
	for name, c := range map[string]struct {
		token, algorithm string
		genuine          bool
	}{
		"RS256":             {sign("RS256", crypto.SHA256), "RS256", true},
		"PS256":             {sign("PS256", pss), "PS256", true},
		"the wrong header":  {sign("PS256", crypto.SHA256), "RS256", false},
		"the wrong padding": {sign("PS256", crypto.SHA256), "PS256", false},
		"altered claims":    {strings.Replace(sign("RS256", crypto.SHA256), claims, encode(`{"sub":"bob"}`), 1), "RS256", false},
		"not a JWT":         {"token", "RS256", false},
	} {
		t.Run(name, func(t *testing.T) {
			var fields struct{ Alg, Sub string }
			equal(t, ReadJWT(c.token, c.algorithm, &key.PublicKey, &fields), c.genuine)
			equal(t, fields.Sub == "ann" && fields.Alg == c.algorithm, c.genuine)
		})
	}
}
