package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// applyIncomplete applies an incomplete listing. It takes away what the listing shows to have ended.
// It gives nothing, unless listedAreWhole.
func (p *pass) applyIncomplete(ctx context.Context) error {
	found, reviseErr := p.revise(ctx, nil, p.dropLostTokensOf)
	// The unseen are looked up even if a write failed, because that may show further losses.
	err := errors.Join(reviseErr, p.settleUnseen(ctx, found.unseen, found.stored))
	if err != nil || !p.listedAreWhole() || p.options.DryRun {
		return err
	}
	if err := p.refresh(ctx); err != nil {
		return err
	}
	stored, err := p.storedPeople(ctx)
	if err != nil {
		return err
	}
	byID := make(map[string]storedPerson, len(stored))
	for _, person := range stored {
		byID[person.id] = person
	}
	p.tally.Unchanged.Store(0) // They are counted again.
	return p.writeActive(ctx, byID, true)
}

// listedAreWhole reports whether the listing is incomplete in a way that cannot affect the tokens
// of the stored people whom it has. Where names matter, a name may also fit an account that it lacks.
func (p *pass) listedAreWhole() bool {
	return p.partial && p.listing.AccountsElsewhere && !p.listing.GroupsMissing && !p.source.NamesMatter()
}

// A revision changes the stored document of the person at an index of the roster. The policies are by token.
type revision func(d *store.AccessDocument, person int, policies map[string]policy.Policy)

// A survey is what revise found in the index.
type survey struct {
	stored int
	unseen []unseenPerson
}

// revise goes through the stored people whom the query matches and the listing has. It removes the
// disabled ones, and applies change to the others. People are matched by account, because a user
// id can depend on accounts that were not listed.
func (p *pass) revise(ctx context.Context, query cluster.Query, change revision) (survey, error) {
	var found survey
	if p.noIndex {
		return found, nil
	}
	byAccount := map[string]int{}
	for i, person := range p.roster.People {
		byAccount[person.StableID] = i
	}
	policies := map[string]policy.Policy{}
	for _, stored := range p.policies {
		policies[stored.Token] = stored.Policy.Distrusting(p.roster.Unread)
	}
	var disabled conclusion
	var later []write
	search := cluster.Search{Index: p.index, Query: query}
	writeErr := p.writeBatches(ctx, func(add func(write) error) error {
		return cluster.Scan(ctx, p.store.Cluster, search, func(hit cluster.Hit[store.AccessDocument], _ int) error {
			d := &hit.Source
			stored := storedPerson{id: hit.ID, account: d.Mark.Account, realm: d.Mark.Realm, fingerprint: d.Mark.Fingerprint, version: hit.Version}
			found.stored++
			person, listed := byAccount[stored.account]
			switch {
			case !listed:
				found.unseen = append(found.unseen, unseenPerson{storedPerson: stored, since: d.Mark.Unseen, staleAt: d.Mark.StaleAt})
				return nil
			case !p.roster.People[person].Active(p.now):
				disabled.depart(stored, disabledCause(p.source.HasAccounts))
				return nil
			case stored.fingerprint == store.StrippedFingerprint:
				return nil // Only a run over everybody gives a stripped person their tokens back.
			}
			old := *d
			old.Params().Tokens = slices.Clone(d.Params().Tokens)
			change(d, person, policies)
			return p.put(func(item write) error {
				item.loses = takesAway(&old, d, p.fenced())
				onlyMarksChange := p.partial && !takesAway(&old, d, false)
				if onlyMarksChange {
					item.counter = &p.tally.Unchanged
				}
				if item.loses {
					return add(item)
				}
				later = append(later, item)
				return nil
			}, hit.ID, hit.Version, stored.fingerprint, d)
		})
	})
	if err := errors.Join(writeErr, p.remove(ctx, disabled)); err != nil {
		return found, err
	}
	return found, p.writeAll(ctx, later)
}

// dropLostTokensOf drops from one person's document the tokens that the listing contradicts.
func (p *pass) dropLostTokensOf(d *store.AccessDocument, person int, policies map[string]policy.Policy) {
	holds := map[identity.Principal]bool{identity.Everyone: true}
	for _, principal := range p.roster.Holds(person) {
		holds[principal] = true
	}
	for _, token := range d.Params().Tokens {
		principal := identity.Principal(token)
		mayBeFromUnlistedGroup := p.listing.GroupsMissing && !p.roster.Conferred(principal) && principal.Kind() != identity.KindUID
		if mayBeFromUnlistedGroup {
			holds[principal] = true
		}
	}
	subject := policy.Person{
		Holds:     func(principal identity.Principal) bool { return holds[principal] },
		AnswersTo: func(principal identity.Principal) bool { return p.roster.AnswersTo(person, principal) },
	}
	held := slices.Clone(d.Params().Tokens)
	d.Params().Tokens = slices.DeleteFunc(d.Params().Tokens, func(token string) bool {
		if strings.HasPrefix(token, policy.TokenPrefix) {
			return !p.stillPasses(d, token, policies[token], subject)
		}
		return !holds[identity.Principal(token)]
	})
	// What an incomplete listing does not show may still be theirs.
	lostPrincipal := slices.ContainsFunc(held, func(token string) bool {
		return !strings.HasPrefix(token, policy.TokenPrefix) && !holds[identity.Principal(token)]
	})
	if (lostPrincipal && p.partial) || lacksSome(d, p.roster.Holds(person)) {
		d.Mark.Incomplete = true
	}
	d.Mark.Unseen = time.Time{}
	d.Mark.StaleAt = time.Time{}
	expires := p.roster.People[person].Expires
	if sooner(expires, d.Mark.Expires) {
		d.Mark.Expires = expires.UTC()
	}
}

// stillPasses reports whether the person may keep a policy's token. If they pass only until some
// entry expires, it adds that deadline to their document.
func (p *pass) stillPasses(d *store.AccessDocument, token string, pol policy.Policy, person policy.Person) bool {
	passes := func(at time.Time) bool { return pol.Admits(person, at) }
	if !passes(p.now) {
		return false
	}
	deadlines := pol.Deadlines(p.now)
	firstFailing := slices.IndexFunc(deadlines, func(at time.Time) bool { return !passes(at) })
	if firstFailing < 0 {
		return true
	}
	until := deadlines[firstFailing]
	endsByThen := slices.ContainsFunc(d.Mark.Deadlines, func(g grant) bool { return g.Token == token && !g.At.After(until) })
	if !endsByThen {
		d.Mark.Deadlines = append(d.Mark.Deadlines, grant{Token: token, At: until.UTC()})
	}
	return true
}
