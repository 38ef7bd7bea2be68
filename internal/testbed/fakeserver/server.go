// Package fakeserver is the kit on which the fake servers of cloud services are built. It listens on
// the loopback interface, locks the model, counts and records requests, and injects faults.
//
// A fake server embeds a Server, and adds its model and its routes:
//
//	type Tracker struct {
//		fakeserver.Server
//		URL     string
//		Tickets []string
//	}
//
//	func Start(t testing.TB) *Tracker {
//		tracker := &Tracker{}
//		var routes fakeserver.Router
//		routes.Handle("GET /tickets", func(w http.ResponseWriter, r *http.Request) {
//			page := fakeserver.PageOf(tracker.Tickets, fakeserver.Number(r, "startAt", 0), 50)
//			fakeserver.JSON(w, http.StatusOK, map[string]any{"values": page.Rows, "isLast": !page.More})
//		})
//		tracker.URL = tracker.Listen(t, &routes)
//		return tracker
//	}
//
// A test then changes the model with Change, injects faults with Intercept, counts with Requests,
// and gathers Exchanges to compare with the vendor's specification.
package fakeserver

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

// A Server holds what every fake server has besides its model. Its zero value is ready to use.
type Server struct {
	// serving lets in one request at a time, so that an interceptor needs no lock for its own state.
	serving sync.Mutex
	// model is held while a handler or a change runs.
	model sync.Mutex

	// mu guards the fields below it.
	mu          sync.Mutex
	interceptor Interceptor
	paths       []string
	recording   bool
	exchanges   []Exchange
}

// Listen serves a handler on a loopback address until the test ends, and returns its URL. The
// handler runs with the model locked. A service that has several hosts calls Listen for each.
func (s *Server) Listen(t testing.TB, handler http.Handler) string {
	answer := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.Change(func() { s.serveRecorded(w, r, handler) })
	})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.serving.Lock()
		defer s.serving.Unlock()
		s.count(r)
		if interceptor := s.currentInterceptor(); interceptor != nil {
			interceptor(w, r, answer)
			return
		}
		answer(w, r)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// ServePart lets a handler answer one part of a batch. The part is counted and recorded like any
// other request, but it is not intercepted.
func (s *Server) ServePart(w http.ResponseWriter, r *http.Request, handler http.Handler) {
	s.count(r)
	s.serveRecorded(w, r, handler)
}

// Change runs a function while no handler is running. An interceptor may call it. A handler may not.
func (s *Server) Change(change func()) {
	s.Lock()
	defer s.Unlock()
	change()
}

// Lock keeps handlers from running until Unlock. It suits methods of the model that return results.
func (s *Server) Lock() { s.model.Lock() }

// Unlock undoes Lock.
func (s *Server) Unlock() { s.model.Unlock() }

// Intercept hands every later request to an interceptor, in place of any earlier one. Nil removes it.
func (s *Server) Intercept(interceptor Interceptor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.interceptor = interceptor
}

func (s *Server) currentInterceptor() Interceptor {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.interceptor
}

func (s *Server) count(r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.paths = append(s.paths, r.URL.Path)
}

// Requests returns the path of each request so far, including those that an interceptor answered.
func (s *Server) Requests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.paths)
}

// TakeRequests returns what Requests would, and starts the count again.
func (s *Server) TakeRequests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	paths := s.paths
	s.paths = nil
	return paths
}
