package fakeserver

import (
	"maps"
	"net/http"
	"slices"
	"sync"
)

// A Router is an http.ServeMux that knows which of its routes have been used. Its zero value is ready to use.
type Router struct {
	mux http.ServeMux

	mu   sync.Mutex
	used map[string]bool
}

// Handle adds a route, with a pattern as for http.ServeMux.
func (r *Router) Handle(pattern string, handler http.HandlerFunc) {
	r.mark(pattern, false)
	r.mux.HandleFunc(pattern, func(w http.ResponseWriter, request *http.Request) {
		r.mark(pattern, true)
		handler(w, request)
	})
}

func (r *Router) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mux.ServeHTTP(w, request)
}

// Patterns returns the patterns of all routes, in order.
func (r *Router) Patterns() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Sorted(maps.Keys(r.used))
}

// Unused returns the patterns of the routes that no request has reached, in order.
func (r *Router) Unused() []string {
	patterns := r.Patterns()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(patterns, func(pattern string) bool { return r.used[pattern] })
}

func (r *Router) mark(pattern string, used bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.used == nil {
		r.used = map[string]bool{}
	}
	r.used[pattern] = used
}
