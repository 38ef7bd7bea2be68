package openapi

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

const shelf = `{"openapi": "3.0.3", "paths": {
  "/books/{id}": {
    "parameters": [{"name": "id", "in": "path", "required": true, "schema": {"type": "integer"}}],
    "get": {
      "parameters": [{"name": "view", "in": "query", "schema": {"type": "string", "enum": ["full"]}}],
      "responses": {"200": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/book"}}}}, "404": {}}},
    "put": {
      "requestBody": {"required": true, "content": {"application/json": {"schema": {"$ref": "#/components/schemas/book"}}}},
      "responses": {"200": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/book"}}}}}}},
  "/books/newest": {"get": {"responses": {"200": {}}}},
  "/files/{path}": {"get": {
    "parameters": [{"name": "path", "in": "path", "required": true, "schema": {"type": "string"}, "x-multi-segment": true}],
    "responses": {"200": {}}}}},
"webhooks": {"lent": {"post": {"requestBody": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/book"}}}}}}},
"components": {"schemas": {
  "book": {"allOf": [
    {"type": "object", "required": ["title"], "properties": {"title": {"type": "string"}, "state": {"type": "string", "enum": ["in", "out"]}}},
    {"type": "object", "properties": {
      "sequel": {"$ref": "#/components/schemas/book"},
      "labels": {"type": "object"},
      "authors": {"type": "array", "items": {"oneOf": [
        {"type": "object", "required": ["id"], "properties": {"id": {"type": "integer"}}},
        {"type": "object", "required": ["alias"], "properties": {"alias": {"type": "string", "nullable": true}}}]}}}}]}}}}`

func load(t *testing.T) *Spec {
	t.Helper()
	spec, err := Load([]byte(shelf))
	if err != nil {
		t.Fatal(err)
	}
	spec.Base = "/v1"
	return spec
}

func TestCheck(t *testing.T) {
	spec, json := load(t), http.Header{"Content-Type": {"application/json; charset=utf-8"}}
	for _, c := range []struct {
		request, sent string
		status        int
		reply, fault  string
	}{
		{"GET /v1/books/1?view=full", "", 200, `{"state": "in", "labels": {"any": 1}, "authors": [{}, {"id": 1}, {"alias": null}]}`, ""},
		{"GET /v1/books/1", "", 404, "", ""},
		{"GET /v1/books/newest", "", 200, "", ""},
		{"GET /v1/files/a/b%20c", "", 200, "", ""},
		{"PUT /v1/books/1", `{"title": "Emma"}`, 200, "{}", ""},

		{"GET /books/1", "", 200, "{}", "no GET /books/1"},
		{"GET /v1/book/1", "", 200, "{}", "no GET /v1/book/1"},
		{"GET /v1/books/1/2", "", 200, "{}", "no GET /v1/books/1/2"},
		{"POST /v1/books/1", "", 200, "{}", "no POST"},
		{"GET /v1/books/one", "", 200, "{}", `"id"`},
		{"GET /v1/books/1?veiw=full", "", 200, "{}", "parameter veiw"},
		{"GET /v1/books/1?view=ful", "", 200, "{}", `"view"`},
		{"GET /v1/books/1", "{}", 200, "{}", "has no body"},
		{"PUT /v1/books/1", "", 200, "{}", "body is missing"},
		{"PUT /v1/books/1", "{}", 200, "{}", "title"},
		{"PUT /v1/books/1", `{"title": "Emma", "stat": "in"}`, 200, "{}", "request: the field stat"},

		{"GET /v1/books/1", "", 410, "{}", "status 410"},
		{"GET /v1/books/1", "", 200, "{", "not JSON"},
		{"GET /v1/books/1", "", 200, `{"Title": "Emma"}`, "reply: the field Title"},
		{"GET /v1/books/1", "", 200, `{"sequel": {"authors": [{"ids": 1}]}}`, "field sequel.authors.ids"},
		{"GET /v1/books/1", "", 200, `{"title": 1}`, "title"},
		{"GET /v1/books/1", "", 200, `{"title": null}`, "title"},
		{"GET /v1/books/1", "", 200, `{"state": "lost"}`, "state"},
		{"GET /v1/books/1", "", 200, `{"authors": [{"id": "1"}]}`, "authors"},
	} {
		method, uri, _ := strings.Cut(c.request, " ")
		_, faults := spec.Check(fakeserver.Exchange{
			Method: method, URI: uri, RequestHeader: json, RequestBody: []byte(c.sent),
			Status: c.status, ReplyHeader: json, ReplyBody: []byte(c.reply),
		})
		if (len(faults) == 0) != (c.fault == "") || !strings.Contains(fmt.Sprint(faults), c.fault) {
			t.Errorf("%s %s, answered %d %s: got the faults %q, want %q", c.request, c.sent, c.status, c.reply, faults, c.fault)
		}
	}
}

func TestShapes(t *testing.T) {
	type titled struct{ Title string }
	type book struct {
		titled
		Status  string `json:"state"`
		Labels  map[string]int
		Sequel  *struct{ Title bool }
		Authors []struct{ ID, Age int64 }
		Lent    time.Time
		Ignored int `json:"-"`
	}
	spec := load(t)
	reply, errReply := spec.Reply("GET /books/{id}", 200)
	payload, errPayload := spec.Webhook(spec.Webhooks()[0])
	if errReply != nil || errPayload != nil {
		t.Fatal(errReply, errPayload)
	}
	for _, shape := range []Shape{reply, payload} {
		if got := shape.Lacks(book{}); !slices.Equal(got, []string{"authors.age", "lent", "sequel.title"}) {
			t.Errorf("a book lacks %q", got)
		}
		if got := shape.Lacks([]book{}); !slices.Equal(got, []string{"."}) {
			t.Errorf("a list lacks %q", got)
		}
		if got := shape.Check([]byte(`{"state": "in", "titel": ""}`)); len(got) != 1 {
			t.Errorf("the faults are %q", got)
		}
	}
}

func TestARecordedExchangeCanBeChecked(t *testing.T) {
	var server fakeserver.Server
	server.StartRecording()
	request, reply := httptest.NewRequest("PUT", "/v1/books/1", strings.NewReader(`{"title": "Emma"}`)), httptest.NewRecorder()
	request.Header.Set("Content-Type", "application/json")
	server.ServePart(reply, request, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.Copy(w, r.Body)
	}))
	if reply.Body.String() != `{"title": "Emma"}` || reply.Header().Get("Content-Type") != "application/json" {
		t.Errorf("the client got %v %s", reply.Header(), reply.Body)
	}
	if operation, faults := load(t).Check(server.Exchanges()[0]); operation != "PUT /books/{id}" || faults != nil {
		t.Errorf("got %s and the faults %q", operation, faults)
	}
}
