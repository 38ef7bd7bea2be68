package fakegoogle

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
)

// An Exchange is a request to one of the two APIs, and the fake server's reply.
type Exchange struct {
	Method, Path string
	Query        url.Values
	Body         string
	// Scope is that of the request's token.
	Scope string
	// Route is the one of Routes that answered, if any.
	Route  string
	Status int
	Reply  string
}

// Routes returns the patterns of all that the two APIs serve.
func (w *Tenant) Routes() []string { return slices.Sorted(slices.Values(w.routes)) }

// Observe shows each exchange to a function, perhaps concurrently, before the caller has the reply.
func (w *Tenant) Observe(f func(Exchange)) { w.locked(func() { w.observe = f }) }

func (w *Tenant) serveObserved(mux *http.ServeMux, rw http.ResponseWriter, r *http.Request, observe func(Exchange)) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	e, reply := Exchange{Method: r.Method, Path: r.URL.EscapedPath(), Query: r.URL.Query(), Body: string(body)}, httptest.NewRecorder()
	w.locked(func() { e.Scope = w.claimsOf(r).Scope })
	mux.ServeHTTP(reply, r)
	e.Route, e.Status, e.Reply = r.Pattern, reply.Code, reply.Body.String()
	observe(e)
	maps.Copy(rw.Header(), reply.Header())
	rw.WriteHeader(reply.Code)
	_, _ = reply.Body.WriteTo(rw)
}
