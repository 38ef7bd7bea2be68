package openapi

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// Check returns the operation of an exchange, such as "GET /pages/{id}", and whatever in the
// request or the reply the document does not allow. The operation is empty if there is none.
// Authentication is not checked, nor the headers of a reply.
func (s *Spec) Check(e fakeserver.Exchange) (operation string, faults []string) {
	request, err := http.NewRequestWithContext(context.Background(), e.Method, e.URI, bytes.NewReader(e.RequestBody))
	if err != nil {
		return "", []string{err.Error()}
	}
	maps.Copy(request.Header, e.RequestHeader)
	path, below := strings.CutPrefix(request.URL.EscapedPath(), s.Base)
	template, values := s.route(e.Method, path)
	if !below || template == "" {
		return "", []string{fmt.Sprintf("the document has no %s %s", e.Method, request.URL.EscapedPath())}
	}
	operation = e.Method + " " + template
	o, err := s.operation(e.Method, template)
	if err != nil {
		return operation, []string{err.Error()}
	}
	return operation, append(o.checkRequest(request, values, e.RequestBody), o.checkReply(e)...)
}

func (o *operation) parameter(in, name string) *openapi3.Parameter {
	return cmp.Or(o.published.Parameters.GetByInAndName(in, name), o.item.Parameters.GetByInAndName(in, name))
}

func (o *operation) checkRequest(request *http.Request, values map[string]string, body []byte) (faults []string) {
	for _, name := range slices.Sorted(maps.Keys(request.URL.Query())) {
		if o.parameter("query", name) == nil {
			faults = append(faults, fmt.Sprintf("request: the parameter %s is not in the document", name))
		}
	}
	unguarded := *o.published
	unguarded.Security = nil
	route := &routers.Route{Spec: &openapi3.T{}, PathItem: o.item, Method: request.Method, Operation: &unguarded}
	options := &openapi3filter.Options{SkipSettingDefaults: true, ExcludeRequestBody: true}
	input := &openapi3filter.RequestValidationInput{Request: request, PathParams: values, Route: route, Options: options}
	if err := openapi3filter.ValidateRequest(request.Context(), input); err != nil {
		faults = append(faults, "request: "+firstLine(err))
	}
	wanted := o.published.RequestBody
	switch {
	case len(body) == 0 && wanted != nil && wanted.Value.Required:
		faults = append(faults, "request: the body is missing")
	case len(body) > 0 && wanted == nil:
		faults = append(faults, "request: the document has no body")
	case len(body) > 0:
		faults = append(faults, checkBody("request", wanted.Value.Content, request.Header, body, false)...)
	}
	return faults
}

func (o *operation) checkReply(e fakeserver.Exchange) []string {
	reply := cmp.Or(o.relaxed.Responses.Status(e.Status), o.relaxed.Responses.Default())
	switch {
	case reply == nil:
		return []string{fmt.Sprintf("reply: the status %d is not in the document", e.Status)}
	case len(reply.Value.Content) == 0:
		return nil
	}
	return checkBody("reply", reply.Value.Content, e.ReplyHeader, e.ReplyBody, true)
}

// checkBody looks inside JSON only.
func checkBody(side string, content openapi3.Content, header http.Header, body []byte, partial bool) (faults []string) {
	kind, _, _ := mime.ParseMediaType(header.Get("Content-Type"))
	media := content.Get(kind)
	if media == nil {
		return []string{fmt.Sprintf("%s: the type %q is not in the document", side, kind)}
	}
	if media.Schema == nil || !strings.HasSuffix(kind, "json") {
		return nil
	}
	for _, fault := range checkJSON(media.Schema.Value, body, partial) {
		faults = append(faults, side+": "+fault)
	}
	return faults
}

// firstLine drops the copy of the schema that follows an error's reason.
func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
