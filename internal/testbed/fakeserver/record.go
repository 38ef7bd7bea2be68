package fakeserver

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
)

// An Exchange is a request and its reply.
type Exchange struct {
	Method string
	// URI is the escaped path and the query.
	URI           string
	RequestHeader http.Header
	RequestBody   []byte

	// Route is the pattern of the route that answered. It is empty if the request reached none.
	Route       string
	Status      int
	ReplyHeader http.Header
	ReplyBody   []byte
}

// URL returns the parsed URI. It is empty if the URI is malformed, which a recorded one never is.
func (e Exchange) URL() *url.URL {
	address, err := url.Parse(e.URI)
	if err != nil {
		return &url.URL{}
	}
	return address
}

// StartRecording keeps every later exchange. What an interceptor answers by itself is not kept.
func (s *Server) StartRecording() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recording = true
}

// Exchanges returns what has been recorded. An exchange is recorded before its client has the reply.
func (s *Server) Exchanges() []Exchange {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.exchanges)
}

func (s *Server) isRecording() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.recording
}

func (s *Server) serveRecorded(w http.ResponseWriter, r *http.Request, handler http.Handler) {
	if !s.isRecording() {
		handler.ServeHTTP(w, r)
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return // The client has gone.
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	exchange := Exchange{Method: r.Method, URI: r.URL.RequestURI(), RequestHeader: r.Header.Clone(), RequestBody: body}

	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, r)
	exchange.Route = r.Pattern
	exchange.Status = reply.Code
	exchange.ReplyHeader = reply.Header()
	exchange.ReplyBody = reply.Body.Bytes()

	s.mu.Lock()
	s.exchanges = append(s.exchanges, exchange)
	s.mu.Unlock()

	maps.Copy(w.Header(), exchange.ReplyHeader.Clone())
	w.WriteHeader(exchange.Status)
	_, _ = w.Write(exchange.ReplyBody)
}
