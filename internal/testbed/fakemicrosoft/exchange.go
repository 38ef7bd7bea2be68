package fakemicrosoft

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
)

// An Exchange is one call to Graph, with its answer.
type Exchange struct {
	// Route is one of GraphRoutes, or empty if the call reached none.
	Route, Method  string
	URL            *url.URL
	Status         int
	Request, Reply []byte
}

// observe returns a writer to answer into, and a function that reports the answer and passes it on.
func (t *Tenant) observe(w http.ResponseWriter, r *http.Request) (http.ResponseWriter, func()) {
	request, _ := io.ReadAll(r.Body) // One that is cut short is refused as malformed.
	r.Body = io.NopCloser(bytes.NewReader(request))
	got := httptest.NewRecorder()
	return got, func() {
		t.Observe(Exchange{Route: r.Pattern, Method: r.Method, URL: r.URL, Status: got.Code, Request: request, Reply: got.Body.Bytes()})
		maps.Copy(w.Header(), got.Header())
		w.WriteHeader(got.Code)
		_, _ = w.Write(got.Body.Bytes())
	}
}
