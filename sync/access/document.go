package access

import (
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/store"
)

// maxTokens keeps a person's filter below the cluster's limit of 65,536 terms.
const maxTokens = 60_000

// document describes a person who holds the principals and the grants.
func (p *pass) document(person identity.Person, holds []identity.Principal, grants []grant) *store.AccessDocument {
	d := &store.AccessDocument{
		Identity: store.Identity{Username: person.Login, Email: person.Email},
		Mark:     store.AccessMark{Account: person.StableID, Realm: person.Realm, Names: person.Names(), Expires: person.Expires.UTC()},
	}
	total := 1 + len(holds) + len(grants)
	if total > maxTokens {
		p.tally.Warn(person.UserID, fmt.Sprintf("would hold %d tokens, and keeps the first %d, so some documents stay hidden from them", total, maxTokens))
	}
	d.Mark.Incomplete = 1+len(holds) > maxTokens
	d.Query.Template.Source = store.QueryTemplate
	d.Params().User = person.UserID
	d.Params().Tokens, d.Mark.Deadlines = tokensOf(holds, grants)
	return d
}

// tokensOf returns a person's tokens, sorted and at most maxTokens, and the deadlines of those that expire.
func tokensOf(holds []identity.Principal, grants []grant) (tokens []string, deadlines []grant) {
	tokens = make([]string, 0, min(1+len(holds)+len(grants), maxTokens))
	tokens = append(tokens, string(identity.Everyone))
	for _, principal := range holds[:min(len(holds), maxTokens-len(tokens))] {
		tokens = append(tokens, string(principal))
	}
	for _, g := range grants[:min(len(grants), maxTokens-len(tokens))] {
		tokens = append(tokens, g.Token)
		if !g.At.IsZero() {
			deadlines = append(deadlines, g)
		}
	}
	slices.Sort(tokens)
	return tokens, deadlines
}
