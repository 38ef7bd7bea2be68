package api

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestAKeyGivenTwiceIsRefused(t *testing.T) {
	for body, wantRefusal := range map[string]bool{
		`{"user":"a","user":"b"}`:                                                  true,
		`{"user":"a","USER":"b"}`:                                                  true,
		`{"user":"a","u\u017fer":"b"}`:                                             true,
		`{"metadata":{},"Metadata":{}}`:                                            true,
		`{"metadata":{"a":{"b":1,"b":2}}}`:                                         true,
		`{"roles":{"r":{"index":[],"INDEX":[]}}}`:                                  true,
		`{"roles":{"r":{"index":[{"field_security":{"grant":"a","GRANT":"*"}}]}}}`: true,
		`{"USER":"a"}`:                                                             false,
		`{"metadata":{"a":1,"A":{"b":1,"B":2}}}`:                                   false,
		`{"roles":{"r":{"index":[]},"R":{}}}`:                                      false,
		`null`:                                                                     false,
	} {
		var out struct {
			User  string                    `json:"user"`
			Roles map[string]roleDescriptor `json:"roles"`
			keyParts
		}
		err := strictly(json.RawMessage(body), &out)
		if !wantRefusal && err != nil {
			t.Errorf("%s: %v", body, err)
		}
		if wantRefusal && (err == nil || !strings.Contains(err.Error(), "duplicate key")) {
			t.Errorf("%s: got %v, want a duplicate key", body, err)
		}
	}
}
