package store

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/aclsync/aclsync/identity"
)

// StrippedFingerprint marks the document of a person who is missing, and whose deletion is held.
const StrippedFingerprint = -1

// These are bodies for cluster.Patch. They are shared, and must not be changed.
var (
	// StripPersonPatch takes every token from a person, and keeps their document.
	StripPersonPatch = fmt.Appendf(nil, `{"query":{"template":{"params":{"access_control":[]}}},%q:{"fingerprint":%d,"deadlines":[]}}`,
		BookkeepingField, StrippedFingerprint)

	// OutdatePersonPatch sets a fingerprint that no document has, so the next sync rewrites the person.
	OutdatePersonPatch = fmt.Appendf(nil, `{%q:{"fingerprint":0}}`, BookkeepingField)

	// HideDocumentPatch hides a content document from everyone, as a sync hides one that is missing.
	// It stays hidden until a sync sees it again.
	HideDocumentPatch = fmt.Appendf(nil, `{%q:[%q],%q:{"hidden":true}}`, TokenField, identity.Nobody, BookkeepingField)
)

// UnseenPersonPatch marks a person whom an incomplete listing lacks. A zero staleAt is no deadline.
// The next listing that has the person rewrites them.
func UnseenPersonPatch(lastSeen, staleAt time.Time) []byte {
	deadline := "null"
	if !staleAt.IsZero() {
		deadline = strconv.Quote(staleAt.UTC().Format(time.RFC3339Nano))
	}
	return fmt.Appendf(nil, `{%q:{"fingerprint":0,"incomplete":true,"unseen":%q,"stale_at":%s}}`,
		BookkeepingField, lastSeen.UTC().Format(time.RFC3339Nano), deadline)
}

// Seal sets the document's fingerprint and returns its JSON. If the fingerprint equals the stored
// one, there is nothing to write, and it returns nil.
func (d *AccessDocument) Seal(stored int64) ([]byte, error) {
	d.Mark.Fingerprint = 0
	body, err := json.Marshal(d)
	if err != nil {
		return nil, err
	}
	d.Mark.Fingerprint = Fingerprint(string(body))
	if d.Mark.Fingerprint == stored {
		return nil, nil
	}
	// The fingerprint replaces the zero in the JSON, which saves encoding the document again.
	// The text searched for cannot be inside a string, where its quotes would be escaped.
	const member = `"` + BookkeepingField + `":{"fingerprint":`
	at := bytes.LastIndex(body, []byte(member)) + len(member)
	number := strconv.AppendInt(nil, d.Mark.Fingerprint, 10)
	return slices.Concat(body[:at], number, body[at+len("0"):]), nil
}
