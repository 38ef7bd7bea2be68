package explain

import (
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/status"
)

// A Question is about one document, and for Explain about one person.
type Question struct {
	User, Source, ID string
	// By says, for the audit log, who asked.
	By string
}

// An Explanation says why a person can or cannot see a document.
type Explanation struct {
	// Allowed is what the person's filtered search gives now.
	Allowed bool `json:"allowed"`
	// SourceAllows is the source's verdict now. It is absent if the source could not give one.
	SourceAllows *bool `json:"source_allows,omitempty"`
	// Lagging says that the two differ.
	Lagging bool `json:"lagging"`
	// Reason is the cause in one sentence.
	Reason string `json:"reason"`
	// User is the user id, or the name as it was asked if nobody has it.
	User   string `json:"user"`
	Source string `json:"source"`
	ID     string `json:"id"`
	Title  string `json:"title,omitempty"`
	// Account is absent for an unknown person.
	Account *Account `json:"account,omitempty"`
	// Clauses must all allow. The outermost container comes first.
	Clauses []Clause `json:"clauses"`
	// Abilities are what else the person may or may not do, where the source can say.
	Abilities []connectors.Ability `json:"abilities,omitempty"`
	// Tokens are those that the index has on both the person and the document.
	Tokens []string `json:"tokens"`
	// Fences hide the document from the person, whatever the tokens say.
	Fences   []status.Fence `json:"fences,omitempty"`
	Evidence []Evidence     `json:"evidence"`
	// Notes say what else matters: a source that is down, a held run, a failed document.
	Notes []string `json:"notes"`
}

// An Account is the one that a name fits.
type Account struct {
	ID       string    `json:"id"`
	Login    string    `json:"login,omitempty"`
	Name     string    `json:"name,omitempty"`
	Email    string    `json:"email,omitempty"`
	Disabled bool      `json:"disabled,omitempty"`
	Expires  time.Time `json:"expires,omitzero"`
}

// A Clause is one restriction on the way to a document, as it treats the person.
type Clause struct {
	// Origin is the folder or container that it comes from.
	Origin string `json:"origin"`
	Allows bool   `json:"allows"`
	// Reason names the entry that decided and how the person comes under it, in words.
	Reason string `json:"reason"`
	// Entry decided. It is absent if none names the person, which denies.
	Entry *Entry `json:"entry,omitempty"`
	// Via are the groups that lead from the person to the entry, their own group first.
	Via []string `json:"via,omitempty"`
	// Entries are all of the clause's, in order.
	Entries []Entry `json:"entries"`
}

// An Entry allows or denies the holders of a principal.
type Entry struct {
	Principal string `json:"principal"`
	// Name is the principal as people know it, such as "group hr (gid:5001)".
	Name    string    `json:"name"`
	Allow   bool      `json:"allow"`
	Expires time.Time `json:"expires,omitzero"`
}

// Evidence is something that an answer rests on, and when it was last known to be true.
type Evidence struct {
	What string `json:"what"`
	// At is absent for a sync that has never completed.
	At time.Time `json:"at,omitzero"`
}

// Readers are everyone who can see a document.
type Readers struct {
	Source string `json:"source"`
	ID     string `json:"id"`
	Title  string `json:"title,omitempty"`
	// People are in the order of their user ids.
	People []Reader `json:"people"`
	// Known is how many people the source has in all.
	Known int `json:"known"`
	// Fences are those that the document is behind. People has only those who pass them.
	Fences   []status.Fence `json:"fences,omitempty"`
	Evidence []Evidence     `json:"evidence"`
	Notes    []string       `json:"notes"`
}

// A Reader can see a document.
type Reader struct {
	User  string `json:"user"`
	Login string `json:"login,omitempty"`
	// Tokens are those of theirs that open it.
	Tokens []string `json:"tokens"`
}
