package fakeserver

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
)

// An Interceptor sees a request before the fake server does. It either answers the request itself,
// or passes it to next. Only one request is intercepted at a time.
type Interceptor func(w http.ResponseWriter, r *http.Request, next http.Handler)

// When applies a fault to the requests that match, and passes the others on.
func When(matches func(*http.Request) bool, fault Interceptor) Interceptor {
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if matches(r) {
			fault(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	}
}

// PathContains matches the requests whose path contains a part.
func PathContains(part string) func(*http.Request) bool {
	return func(r *http.Request) bool { return strings.Contains(r.URL.Path, part) }
}

// PathEndsWith matches the requests whose path has a suffix.
func PathEndsWith(suffix string) func(*http.Request) bool {
	return func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, suffix) }
}

// Flaky applies the faults in turn to one request in every so many. It spoils an address only once,
// so that trying again succeeds.
func Flaky(every int, faults ...Interceptor) Interceptor {
	requests := 0
	spoiled := map[string]bool{}
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		requests++
		if requests%every != 0 || spoiled[r.RequestURI] {
			next.ServeHTTP(w, r)
			return
		}
		spoiled[r.RequestURI] = true
		fault := faults[requests/every%len(faults)]
		fault(w, r, next)
	}
}

// Answer is a fault that gives a fixed answer.
func Answer(status int, body string) Interceptor {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// CutShort is a fault that sends the start of an answer, and drops the connection.
func CutShort(start string) Interceptor {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.Header().Set("Content-Length", strconv.Itoa(len(start)+100))
		_, _ = io.WriteString(w, start)
	}
}

// CutInHalf is a fault that lets the request take effect, and sends only half of the true answer.
func CutInHalf(w http.ResponseWriter, r *http.Request, next http.Handler) {
	whole := httptest.NewRecorder()
	next.ServeHTTP(whole, r)
	body := whole.Body.Bytes()
	maps.Copy(w.Header(), whole.Header())
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(whole.Code)
	_, _ = w.Write(body[:len(body)/2])
}
