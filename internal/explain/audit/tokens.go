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
	if a.compared[c.Token] {
		return
	}
	a.compared[c.Token] = true
	if stored, ok := a.policies[c.Token]; ok && !bytes.Equal(stored.AppendKey(nil), c.Policy.AppendKey(nil)) {
		a.DifferingPolicies.add(c.Token)
		a.altered = append(a.altered, c.Token)
	}
}

// compareLists compares the stored tokens of every person and document with what a sync would
// write. It reads the tokens themselves, and does not trust their fingerprints.
func (a *audit) compareLists(ctx context.Context) error {
	stored, known, err := a.comparePeople(ctx)
	if err != nil {
		return err
	}
	closed := []string{string(identity.Nobody)}
	unheld := map[string]bool{}
	reaches := map[int64]int{}
	due := func(d *document) []string {
		if d.rule == nil {
			return closed
		}
		return d.rule.tokens
	}
	err = a.Store.Documents(ctx, a.Source, nil, func(listed store.Listed) {
		if a.documents[listed.ID] == nil && a.survey.WhyUnread(listed.ID) != nil {
			return
		}
		d := cmp.Or(a.documents[listed.ID], &document{id: listed.ID})
		a.documents[listed.ID] = d
		d.indexed = true
		fingerprint := store.Fingerprint(listed.Tokens...)
		fenced := a.backlog.fencesOver(listed.ID, d.id)
		switch {
		case slices.Equal(listed.Tokens, due(d)):
		case a.waits(listed, d, fenced):
			a.WaitingDocuments.add(d.id)
		default:
			a.DifferingDocuments.add(d.id)
			if fingerprint != listed.Fingerprint || listed.Hidden {
				a.patches[store.KindContent] = append(a.patches[store.KindContent], patch(listed.ID, listed.Version, store.HideDocumentPatch))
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
		if len(fenced.fences) > 0 {
			reach = a.backlog.reach(fenced, listed.Tokens)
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
	stored = run.NewAudience()
	seen := map[*person]bool{}
	err = a.Store.Members(ctx, a.Source, func(m store.Member) {
		p := cmp.Or(a.people[m.ID], &person{user: m.ID, place: -1, due: store.Fingerprint()})
		a.people[m.ID] = p
		seen[p] = true
		if !m.Foreign {
			p.user = m.Params().User
			p.account = m.Mark.Account
			p.realm = m.Mark.Realm
		}
		stored.Add(p.user, m.Tokens)
		a.backlog.notePerson(m)
		if len(m.Tokens) > 0 {
			known++
		}
		replaced := p.place >= 0 && a.roster.People[p.place].StableID != p.account
		// Applications that search the cluster themselves fill in the template.
		otherTemplate := m.Query.Template.Source != store.QueryTemplate
		otherTokens := store.Fingerprint(slices.Sorted(slices.Values(m.Tokens))...) != p.due
		if m.Foreign || replaced || otherTemplate || otherTokens {
			a.DifferingPeople.add(p.user)
			a.patches[store.KindAccess] = append(a.patches[store.KindAccess], patch(m.ID, m.Version, store.OutdatePersonPatch))
		}
	})
	for _, p := range a.people {
		if !seen[p] {
			a.DifferingPeople.add(p.user)
		}
	}
	return stored, known, err
}
