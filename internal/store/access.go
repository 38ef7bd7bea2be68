package store

import (
	"slices"
	"time"
)

// QueryTemplate is the query that an access-control document's parameters fill in.
const QueryTemplate = `{"terms":{"_allow_access_control":{{#toJson}}access_control{{/toJson}}}}`

// An AccessDocument says which tokens one person holds in one source. Its `_id` is their user id.
type AccessDocument struct {
	Identity Identity `json:"identity"`
	Query    struct {
		Template struct {
			Params AccessParams `json:"params"`
			Source string       `json:"source"`
		} `json:"template"`
	} `json:"query"`
	Mark AccessMark `json:"_aclsync"`
}

// Identity describes a person to those who read the index.
type Identity struct {
	Username string `json:"username,omitempty"`
	Email    string `json:"email,omitempty"`
}

// AccessParams are the parameters of QueryTemplate.
type AccessParams struct {
	Tokens []string `json:"access_control"`
	User   string   `json:"user"`
}

// An AccessMark is our own part of an AccessDocument.
type AccessMark struct {
	// Fingerprint covers the rest of the document.
	Fingerprint int64 `json:"fingerprint"`
	// Account is the stable id behind the user id.
	Account string `json:"account"`
	// Realm is where the user id is unique, and empty for a mail address.
	Realm string `json:"realm,omitempty"`
	// Names are those by which an administrator can ask for the person.
	Names []string `json:"names"`
	// Incomplete says that the person may hold principals which are not among their tokens.
	Incomplete bool `json:"incomplete,omitempty"`
	// Unseen is set for a person whom incomplete listings lack, to when they were last known to be
	// listed. StaleAt, unless zero, is when their tokens stop counting for that reason.
	Unseen  time.Time `json:"unseen,omitzero"`
	StaleAt time.Time `json:"stale_at,omitzero"`
	// Expires is when the account stops working.
	Expires time.Time `json:"expires,omitzero"`
	// Deadlines are the tokens that rest on an entry which expires.
	Deadlines []Deadline `json:"deadlines,omitempty"`
}

// A Deadline is when a token stops counting.
type Deadline struct {
	Token string    `json:"token"`
	At    time.Time `json:"at"`
}

// Params returns the document's tokens and user id.
func (d *AccessDocument) Params() *AccessParams { return &d.Query.Template.Params }

// TokensAt returns the tokens that count at the given time.
func (d *AccessDocument) TokensAt(at time.Time) []string {
	if !d.Mark.Expires.IsZero() && !at.Before(d.Mark.Expires) {
		return nil
	}
	// Unlike an expiry, this is not anticipated, because the next listing may have the person again.
	stale := !d.Mark.StaleAt.IsZero() && !at.Before(d.Mark.StaleAt) && !time.Now().Before(d.Mark.StaleAt)
	if stale {
		return nil
	}
	passed := map[string]bool{}
	for _, deadline := range d.Mark.Deadlines {
		if !at.Before(deadline.At) {
			passed[deadline.Token] = true
		}
	}
	if len(passed) == 0 {
		return d.Params().Tokens
	}
	return slices.DeleteFunc(slices.Clone(d.Params().Tokens), func(token string) bool { return passed[token] })
}
