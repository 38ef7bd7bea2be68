package simulation

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// A parsedDocument is a stored document of either index.
type parsedDocument struct {
	id      string
	content struct {
		Body   string            `json:"body"`
		Tokens []string          `json:"_allow_access_control"`
		Mark   store.ContentMark `json:"_aclsync"`
	}
	person store.AccessDocument
}

func (w *world) parse(d *fakecluster.Document, index string) *parsedDocument {
	if w.parsed[d] != nil {
		return w.parsed[d]
	}
	p := &parsedDocument{id: d.ID}
	var into any = &p.content
	if index == accessIndex {
		into = &p.person
	}
	err := json.Unmarshal(d.Source, into)
	if err != nil {
		w.fail("%s in %s cannot be read: %v", d.ID, index, err)
	}
	p.content.Body = strings.TrimSpace(p.content.Body)
	w.parsed[d] = p
	return p
}

// storedPerson returns nil for someone who has no document.
func (w *world) storedPerson(person int) *store.AccessDocument {
	d := w.cluster.Get(accessIndex, fakesource.UserID(person))
	if d == nil {
		return nil
	}
	return &w.parse(d, accessIndex).person
}

// accessOf is an instance's verdict on a person, as its gateway would get it.
func (w *world) accessOf(in *instance, person *store.AccessDocument) keys.SourceAccess {
	key := keys.Key{
		User:     person.Params().User,
		Realm:    person.Mark.Realm,
		Sources:  []string{sourceName},
		Accounts: map[string]string{sourceName: person.Mark.Account},
	}
	access, err := in.Keys.AccessOf(fakecluster.Direct(context.Background()), key)
	if err != nil {
		w.fail("%s cannot read the access of %s: %v", in.name, key.User, err)
	}
	return access.Sources[sourceName]
}

// shows is the gateway's filter.
func shows(access keys.SourceAccess, d *parsedDocument) bool {
	isBehind := func(f store.Fence) bool { return f.Covers(d.id, d.content.Mark.Containers) }
	return access.Stopped == "" && d.opensTo(access.Tokens) && !slices.ContainsFunc(access.Fences, isBehind)
}

func (d *parsedDocument) opensTo(tokens []string) bool {
	return slices.ContainsFunc(d.content.Tokens, func(token string) bool { return slices.Contains(tokens, token) })
}

// checkShown fails the history if a search would now show someone what it must not.
func (w *world) checkShown() {
	w.knowledge.age(time.Now())
	servers := w.servers()
	for person := range fakesource.People {
		stored := w.storedPerson(person)
		if stored != nil {
			w.checkShownTo(person, stored, servers)
		}
	}
}

// checkShownTo asks the instances only about documents that the stored tokens open, since no verdict adds to those.
func (w *world) checkShownTo(person int, stored *store.AccessDocument, servers []*instance) {
	for _, in := range servers {
		var access *keys.SourceAccess
		for _, searchable := range w.cluster.Searchable(contentIndex) {
			d := w.parse(searchable, contentIndex)
			if !d.opensTo(stored.Params().Tokens) {
				continue
			}
			objection := w.objectionTo(in, person, d)
			if objection == "" {
				continue
			}
			if access == nil {
				asked := time.Now()
				access = new(w.accessOf(in, stored))
				if time.Now().After(asked) {
					// The instance had to fill a cache, and the world has moved on meanwhile.
					w.checkShown()
					return
				}
			}
			if shows(*access, d) {
				w.fail("%s shows %s to %s, %s", in.name, d.id, fakesource.UserID(person), objection)
			}
		}
	}
}

// objectionTo says why an instance must not show a document to a person, or is empty.
func (w *world) objectionTo(in *instance, person int, d *parsedDocument) string {
	history := w.source.History()
	objection := "though it is known to be closed to them"
	var tried fakesource.Principals
	for _, state := range history[w.knowledge.floor(in, fakesource.OfPerson, fakesource.UserID(person)):] {
		holds := state.Holds[person]
		if holds == tried {
			continue
		}
		tried = holds
		if !w.mayBeOpen(in, d.id, holds) {
			continue
		}
		// A new policy is no leave to read the text that it replaced.
		wasOpenWithText := func(s *fakesource.State) bool { return s.Nodes[d.id].Text == d.content.Body && s.Admits(d.id, holds) }
		if d.content.Body == "" || slices.ContainsFunc(history, wasOpenWithText) {
			return ""
		}
		objection = "with a text that they could never read"
	}
	return objection
}

// mayBeOpen reports whether all that an instance is bound by leaves a document open to a holder.
func (w *world) mayBeOpen(in *instance, id string, holds fakesource.Principals) bool {
	history := w.source.History()
	kind := fakesource.OfDocuments
	for {
		admits := func(s *fakesource.State) bool { return s.Admits(id, holds) }
		if !slices.ContainsFunc(history[w.knowledge.floor(in, kind, id):], admits) {
			return false
		}
		if id == "" {
			return true
		}
		id = fakesource.Parent(id)
		kind = fakesource.OfGate
	}
}
