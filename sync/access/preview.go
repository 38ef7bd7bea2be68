package access

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// Due calls visit with the user id and the tokens, in order, of each person to whom a run at the
// given time would give a document.
func Due(roster *identity.Roster, policies []store.StoredPolicy, now time.Time, visit func(user string, tokens []string)) {
	_ = eachPerson(roster, policies, now, func(i int, grants []grant) error {
		person := &roster.People[i]
		if served(person, now) {
			tokens, _ := tokensOf(roster.Holds(i), grants)
			visit(person.UserID, tokens)
		}
		return nil
	})
}

// readAudience reads the stored people for a preview, before the run changes them.
func (p *pass) readAudience(ctx context.Context) {
	if p.before != nil {
		return
	}
	before, err := run.StoredAudience(ctx, p.store, p.source.Name)
	if err != nil {
		p.tally.Preview(run.Preview{}, err)
		return
	}
	p.before = before
}

// preview applies the change of people to the documents that are indexed.
func (p *pass) preview(ctx context.Context) (run.Preview, error) {
	after := p.before.Next()
	Due(p.roster, p.policies, p.now, after.Add)
	byTokens := map[int64]*run.Move{}
	err := p.store.Documents(ctx, p.source.Name, nil, func(d store.Listed) {
		key := store.Fingerprint(d.Tokens...)
		if byTokens[key] == nil {
			byTokens[key] = &run.Move{From: d.Tokens, To: d.Tokens}
		}
		byTokens[key].Add(1, d.ID)
	})
	return run.Compare(p.before, after, slices.Collect(maps.Values(byTokens))), err
}
