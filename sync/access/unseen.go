package access

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// An unseenPerson is a stored person whom an incomplete listing lacks.
type unseenPerson struct {
	storedPerson
	// since and staleAt are as their document has them.
	since, staleAt time.Time
}

// A lookUp is what the source said of the people whom an incomplete listing lacks.
type lookUp struct {
	unseen []storedPerson
	answer connectors.Accounts
	// stored counts all the stored people.
	stored             int
	now                time.Time
	force, hasAccounts bool
}

// conclude ends those whom the source confirms to be deleted or disabled. The others are kept.
func (l lookUp) conclude() conclusion {
	gone := map[string]bool{}
	for _, account := range l.answer.Gone {
		gone[account] = true
	}
	disabled := map[string]bool{}
	for _, user := range l.answer.Found {
		disabled[user.StableID] = !user.Active(l.now)
	}
	out := conclusion{keep: map[string]storedPerson{}, stored: l.stored}
	var missing []storedPerson
	for _, person := range l.unseen {
		switch {
		case disabled[person.account]:
			out.depart(person, disabledCause(l.hasAccounts))
		case gone[person.account]:
			missing = append(missing, person)
		default:
			out.keep[person.id] = person
		}
	}
	out.settleMissing(missing, l.force)
	return out
}

// settleUnseen removes those of the unseen people who have left, and marks the others.
func (p *pass) settleUnseen(ctx context.Context, unseen []unseenPerson, stored int) error {
	asked := lookUp{stored: stored, now: p.now, force: p.options.Force, hasAccounts: p.source.HasAccounts}
	for _, person := range unseen {
		asked.unseen = append(asked.unseen, person.storedPerson)
	}
	asked.answer = p.findAccounts(ctx, asked.unseen)
	decided := asked.conclude()
	if err := p.remove(ctx, decided); err != nil {
		return err
	}

	var marks []write
	for _, person := range unseen {
		_, kept := decided.keep[person.id]
		if !kept {
			continue
		}
		if person.fingerprint == store.StrippedFingerprint {
			p.someStripped = true
			continue
		}
		p.someUnseen = true
		since := cmp.Or(person.since, p.state.Access.Complete, p.now.UTC())
		staleAt := staleAt(since, time.Duration(p.source.Config.MaxStaleness))
		if person.since.IsZero() || !staleAt.Equal(person.staleAt) {
			op := cluster.Op{Action: cluster.Patch, ID: person.id, Was: person.version, Body: store.UnseenPersonPatch(since, staleAt)}
			marks = append(marks, write{op: op})
		}
	}
	return p.writeAll(ctx, marks)
}

// staleAt returns when someone who was last seen at the given time loses their tokens, or zero for never.
func staleAt(lastSeen time.Time, maxStaleness time.Duration) time.Time {
	if maxStaleness <= 0 {
		return time.Time{}
	}
	return lastSeen.Add(maxStaleness)
}

// findAccounts asks the source for the accounts of people whom the listing lacks.
func (p *pass) findAccounts(ctx context.Context, people []storedPerson) connectors.Accounts {
	accounts := make([]string, len(people))
	for i, person := range people {
		accounts[i] = person.account
	}
	if p.allAccounts || len(accounts) == 0 {
		return connectors.Accounts{Gone: accounts}
	}
	answer, err := p.source.FindAccounts(ctx, accounts)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		p.tally.Warn("", "some people who were not listed could not be looked up either: "+err.Error())
	}
	return answer
}

// stripDeparted takes every token from the named people whose accounts a look-up shows to have
// ended. Deleting them is left to a run over everybody, which can tell a mass deletion.
func (p *pass) stripDeparted(ctx context.Context, names []string) error {
	if len(names) == 0 || !p.source.FindsAccounts() {
		return nil
	}
	if err := p.begin(ctx); err != nil {
		return err
	}
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = identity.FoldName(name)
	}
	query := cluster.Any(cluster.Terms(store.PersonNamesField, folded), cluster.Terms(store.PersonAccountField, names))
	return p.repeat(ctx, func(ctx context.Context) error {
		named, err := p.storedMatching(ctx, query)
		if err != nil {
			return err
		}
		asked := lookUp{unseen: named, answer: p.findAccounts(ctx, named), now: p.now, force: true}
		departed := slices.DeleteFunc(asked.conclude().remove, func(person storedPerson) bool {
			return person.fingerprint == store.StrippedFingerprint
		})
		var documents []connectors.Scope
		var strips []write
		for _, person := range departed {
			documents = append(documents, connectors.Scope{ID: person.id})
			strips = append(strips, p.stripping(person.id, person.version))
		}
		if err := p.take(ctx, documents); err != nil {
			return err
		}
		return p.writeAll(ctx, strips)
	})
}
