package record

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
)

// A Document is a document record.
type Document struct {
	ID string
	// Fields are the members other than the id and the permissions, as they were written.
	Fields map[string]json.RawMessage
	Policy policy.Policy
	// Warning, unless empty, says why the document was closed to all, or a token was left out.
	Warning string
}

// ParseDocument reads a document record. It fails only if it cannot tell which document is meant:
// one with doubtful permissions is closed to all and has a Warning.
func ParseDocument(text []byte) (Document, error) {
	id, o, err := parseRecord(text)
	if err != nil {
		return Document{}, err
	}
	d := Document{ID: id, Fields: o.members}
	d.Policy, d.Warning, err = o.policy()
	if err != nil {
		d.Warning = err.Error() + ", so the document is closed to all"
	}
	for _, key := range permissionKeys {
		delete(d.Fields, key)
	}
	return d, nil
}

// Content returns the document as a connector reports it. Its Version depends on the fields
// alone, and not on their order, white space or escapes.
func (d Document) Content() connectors.Content {
	described := connectors.Document{ID: d.ID, Version: d.version(), Policy: d.Policy, Cheap: true}
	// A title of another type stays an ordinary field.
	_ = json.Unmarshal(d.Fields["title"], &described.Title)
	return connectors.Content{Document: described, Fields: d.Fields}
}

func (d Document) version() string {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(d.Fields)) {
		value := canonical(d.Fields[name])
		fmt.Fprintf(hash, "%d:%s%d:%s", len(name), name, len(value), value)
	}
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

// canonical returns one spelling for all the ways to write a JSON value. Numbers keep their digits.
func canonical(raw json.RawMessage) []byte {
	if !bytes.ContainsAny(raw, `{[\`) {
		return raw
	}
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	var value any
	if decoder.Decode(&value) != nil {
		return raw
	}
	if text, ok := value.(string); ok {
		return []byte(`"` + text + `"`)
	}
	sorted, err := json.Marshal(value)
	if err != nil {
		return raw
	}
	return sorted
}
