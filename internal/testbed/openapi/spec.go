// Package openapi checks recorded HTTP exchanges, and the types that decode them, against an
// OpenAPI 3 document.
//
// It is stricter than OpenAPI in one way: a parameter or field that the document does not name is
// a fault. It is laxer in another: a reply may leave out required fields, as a fake server's do.
//
//	spec, err := openapi.Load(text)
//	server.StartRecording()
//	// Run the connector.
//	for _, exchange := range server.Exchanges() {
//		operation, faults := spec.Check(exchange)
//	}
package openapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
)

// A Spec is one document. It is not safe for concurrent use.
type Spec struct {
	// Base, such as "/wiki/api/v2", is what a request has before a path of the document.
	Base string

	document document
	parsed   map[string]*operation
}

// A document is split but not parsed, since parsing all of a large one takes many seconds.
type document struct {
	Version    string                 `json:"openapi"`
	Paths      map[string]definitions `json:"paths"`
	Webhooks   map[string]definitions `json:"webhooks,omitempty"`
	Components map[string]definitions `json:"components"`
}

type definitions map[string]json.RawMessage

// An operation is parsed twice: as published, and with nothing required.
type operation struct {
	item      *openapi3.PathItem
	published *openapi3.Operation
	relaxed   *openapi3.Operation
}

// Load reads a document in JSON.
func Load(text []byte) (*Spec, error) {
	s := &Spec{parsed: map[string]*operation{}}
	if err := json.Unmarshal(text, &s.document); err != nil {
		return nil, fmt.Errorf("read the OpenAPI document: %w", err)
	}
	if !strings.HasPrefix(s.document.Version, "3.") {
		return nil, errors.New("the document is not OpenAPI 3")
	}
	return s, nil
}

// Webhooks returns in order the keys of the document's webhooks.
func (s *Spec) Webhooks() []string { return slices.Sorted(maps.Keys(s.document.Webhooks)) }

// operation takes a method and a key of the document's paths or webhooks.
func (s *Spec) operation(method, key string) (*operation, error) {
	name := method + " " + key
	if known := s.parsed[name]; known != nil {
		return known, nil
	}
	item := s.document.Paths[key]
	if item == nil {
		item = s.document.Webhooks[key]
	}
	if item[strings.ToLower(method)] == nil {
		return nil, fmt.Errorf("the document has no %s", name)
	}
	text, err := json.Marshal(s.excerpt(item, strings.ToLower(method)))
	if err != nil {
		return nil, err
	}
	var items [2]*openapi3.PathItem
	for i := range items {
		parsed, err := openapi3.NewLoader().LoadFromData(text)
		if err != nil {
			return nil, fmt.Errorf("parse %s: %w", name, err)
		}
		items[i] = parsed.Paths.Value("/")
	}
	o := &operation{item: items[0], published: items[0].GetOperation(method), relaxed: items[1].GetOperation(method)}
	s.parsed[name] = o
	return o, nil
}

var reference = regexp.MustCompile(`"#/components/([^/"]+)/([^/"]+)`)

// excerpt is a document of one operation, at the path "/", and of the components that it reaches.
func (s *Spec) excerpt(item definitions, method string) document {
	kept := definitions{method: item[method]}
	if shared := item["parameters"]; shared != nil {
		kept["parameters"] = shared
	}
	excerpt := document{Version: s.document.Version, Paths: map[string]definitions{"/": kept}, Components: map[string]definitions{}}
	for queue := slices.Collect(maps.Values(kept)); len(queue) > 0; queue = queue[1:] {
		for _, match := range reference.FindAllSubmatch(queue[0], -1) {
			kind := string(match[1])
			name := string(match[2])
			text := s.document.Components[kind][name]
			if text == nil || excerpt.Components[kind][name] != nil {
				continue
			}
			if kind == "examples" {
				text = json.RawMessage(`{"value": 0}`) // Published ones are often malformed.
			}
			if excerpt.Components[kind] == nil {
				excerpt.Components[kind] = definitions{}
			}
			excerpt.Components[kind][name] = text
			queue = append(queue, text)
		}
	}
	return excerpt
}
