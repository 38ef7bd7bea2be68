package audit

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

func (a *audit) comparePolicy(c policy.Compiled) {
	if stored, ok := a.policies[c.Token]; ok && !bytes.Equal(stored.AppendKey(nil), c.Policy.AppendKey(nil)) {
		a.DifferingPolicies.add(c.Token)
		a.altered = append(a.altered, c.Token)
	}
	delete(a.policies, c.Token)
}

// compareLists believes no fingerprint in the index: it reads the tokens themselves.
func (a *audit) compareLists(ctx context.Context) error {
	stored, known, err := a.comparePeople(ctx)
	if err != nil {
		return err
	}
	closed, unheld, reaches := []string{string(identity.Nobody)}, map[string]bool{}, map[int64]int{}
	due := func(d *document) []string {
		if d.rule == nil {
			return closed
		}
		return d.rule.tokens
	}
	err = a.Store.Documents(ctx, a.Source, nil, func(listed store.Listed) {
		d := cmp.Or(a.documents[listed.ID], &document{id: listed.ID})
		a.documents[listed.ID], d.indexed = d, true
		fingerprint := store.Fingerprint(listed.Tokens...)
		if !slices.Equal(listed.Tokens, due(d)) {
			a.DifferingDocuments.add(d.id)
			if fingerprint != listed.Fingerprint || listed.Hidden {
				a.spoil[store.KindContent] = append(a.spoil[store.KindContent], patch(listed.ID, listed.Version, store.HideDocumentPatch))
			}
		}
		reach, counted := reaches[fingerprint]
		if !counted {
			reach = stored.Reach(listed.Tokens...)
			reaches[fingerprint] = reach
			for _, token := range listed.Tokens {
				if !unheld[token] && !strings.HasPrefix(token, "aclsync:") && stored.Reach(token) == 0 {
					unheld[token] = true
					a.UnheldPrincipals.add(token)
				}
			}
		}
		switch reach {
		case 0:
			a.VisibleToNobody.add(d.id)
		case known:
			a.VisibleToEveryone.add(d.id)
		}
	})
	for _, d := range a.documents {
		if !d.indexed && !slices.Equal(due(d), closed) {
			a.DifferingDocuments.add(d.id)
		}
	}
	return err
}

// comparePeople returns the stored people, and how many of them hold any token.
func (a *audit) comparePeople(ctx context.Context) (stored *run.Audience, known int, err error) {
	stored, seen := run.NewAudience(), map[*person]bool{}
	err = a.Store.Members(ctx, a.Source, func(m store.Member) {
		p := cmp.Or(a.people[m.ID], &person{user: m.ID, place: -1, due: store.Fingerprint()})
		if a.people[m.ID], seen[p] = p, true; !m.Foreign {
			p.user, p.account, p.realm = m.Params().User, m.Mark.Account, m.Mark.Realm
		}
		if stored.Add(p.user, m.Tokens); len(m.Tokens) > 0 {
			known++
		}
		replaced := p.place >= 0 && a.roster.People[p.place].StableID != p.account
		// Applications that search the cluster themselves fill in the template.
		if m.Foreign || replaced || m.Query.Template.Source != store.QueryTemplate || store.Fingerprint(slices.Sorted(slices.Values(m.Tokens))...) != p.due {
			a.DifferingPeople.add(p.user)
			a.spoil[store.KindAccess] = append(a.spoil[store.KindAccess], patch(m.ID, m.Version, store.OutdatePersonPatch))
		}
	})
	for _, p := range a.people {
		if !seen[p] {
			a.DifferingPeople.add(p.user)
		}
	}
	return stored, known, err
}
