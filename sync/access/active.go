package access

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// maxExamined is how many changed documents are read, to see whether the change takes anything
// away. Any further change is taken to do so.
const maxExamined = 500

// An update is a write, and the document that it stores.
type update struct {
	write    write
	document *store.AccessDocument
}

// writeActive brings the documents of served people up to date: first those that may lose
// something, and then those that only gain. With onlyStored, nobody gets a new document.
func (p *pass) writeActive(ctx context.Context, stored map[string]storedPerson, onlyStored bool) error {
	isNew := map[string]bool{}
	for _, token := range ungranted(p.policies) {
		isNew[token] = true
	}
	// gaining has, by index of Roster.People, those who are new or only get new policies' tokens.
	gaining := map[int]bool{}
	var gains []write
	err := p.writeBatches(ctx, func(add func(write) error) error {
		var updates []update
		err := eachPerson(p.roster, p.policies, p.now, func(i int, grants []grant) error {
			person := &p.roster.People[i]
			if !served(person, p.now) {
				return nil
			}
			old, exists := stored[store.DocumentID(person.UserID)]
			sameAccount := exists && old.account == person.StableID && old.realm == person.Realm
			if onlyStored && !sameAccount {
				return nil
			}
			if !exists || p.onlyGetsNewPolicies(i, grants, isNew, old.fingerprint) {
				gaining[i] = true
				return nil
			}
			document := p.document(*person, p.roster.Holds(i), grants)
			return p.put(func(item write) error {
				if len(updates) < maxExamined {
					updates = append(updates, update{item, document})
					return nil
				}
				item.loses = true
				return add(item)
			}, old.id, old.version, old.fingerprint, document)
		})
		if err != nil {
			return err
		}
		for _, item := range p.examine(ctx, updates) {
			if !item.loses {
				gains = append(gains, item)
			} else if err := add(item); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || len(gains)+len(gaining) == 0 {
		return err
	}
	return p.writeGains(ctx, gains, gaining, stored)
}

// onlyGetsNewPolicies reports whether a person's stored document lacks some new policies' tokens,
// and is otherwise up to date.
func (p *pass) onlyGetsNewPolicies(person int, grants []grant, isNew map[string]bool, stored int64) bool {
	ofNewPolicy := func(g grant) bool { return isNew[g.Token] }
	if !slices.ContainsFunc(grants, ofNewPolicy) {
		return false
	}
	holds := p.roster.Holds(person)
	if 1+len(holds)+len(grants) > maxTokens {
		return false // A new token may push out an old one.
	}
	without := p.document(p.roster.People[person], holds, slices.DeleteFunc(slices.Clone(grants), ofNewPolicy))
	body, err := without.Seal(stored)
	return err == nil && body == nil
}

// examine returns the updates' writes, each marked if it takes access away or might do so.
func (p *pass) examine(ctx context.Context, updates []update) []write {
	writes := make([]write, len(updates))
	refs := make([]cluster.Ref, len(updates))
	for i, u := range updates {
		writes[i] = u.write
		writes[i].loses = true
		refs[i] = cluster.Ref{Index: p.index, ID: u.write.op.ID}
	}
	if len(updates) == 0 || p.options.DryRun {
		return writes
	}
	docs, err := p.store.Cluster.MultiGet(ctx, refs...)
	if err != nil {
		return writes
	}
	for i, doc := range docs {
		var old store.AccessDocument
		if doc.Found && json.Unmarshal(doc.Source, &old) == nil {
			writes[i].loses = takesAway(&old, updates[i].document, p.fenced())
		}
	}
	return writes
}

// writeGains makes the given writes, and brings the gaining people up to date.
func (p *pass) writeGains(ctx context.Context, writes []write, gaining map[int]bool, stored map[string]storedPerson) error {
	return p.writeBatches(ctx, func(add func(write) error) error {
		if err := addAll(add, writes); err != nil || len(gaining) == 0 {
			return err
		}
		return eachPerson(p.roster, p.policies, p.now, func(i int, grants []grant) error {
			if !gaining[i] {
				return nil
			}
			person := p.roster.People[i]
			id := store.DocumentID(person.UserID)
			return p.put(add, id, stored[id].version, stored[id].fingerprint, p.document(person, p.roster.Holds(i), grants))
		})
	})
}
