package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// dropLostTokens applies an incomplete listing. It takes away what the listing shows to have ended,
// and gives nothing.
func (p *pass) dropLostTokens(ctx context.Context) error {
	return p.revise(ctx, nil, p.dropLostTokensOf)
}

// A revision changes the stored document of the person at an index of the roster. The policies are by token.
type revision func(d *store.AccessDocument, person int, policies map[string]policy.Policy)

// revise goes through the stored people whom the query matches and the listing has. It removes the
// disabled ones, and applies change to the others. People are matched by account, because a user
// id can depend on accounts that were not listed.
func (p *pass) revise(ctx context.Context, query cluster.Query, change revision) error {
	if p.noIndex {
		return nil
	}
	byAccount := map[string]int{}
	for i, person := range p.roster.People {
		byAccount[person.StableID] = i
	}
	policies := map[string]policy.Policy{}
	for _, stored := range p.policies {
		policies[stored.Token] = stored.Policy.Distrusting(p.roster.Unread)
	}
	var removals []write
	var departures []keys.Departure
	search := cluster.Search{Index: p.index, Query: query}
	writeErr := p.writeBatches(ctx, func(add func(write) error) error {
		return cluster.Scan(ctx, p.store.Cluster, search, func(hit cluster.Hit[store.AccessDocument], _ int) error {
			d := &hit.Source
			person, listed := byAccount[d.Mark.Account]
			if listed && !p.roster.People[person].Active(p.now) {
				cause := disabledCause(p.source.HasAccounts)
				removals = append(removals, p.deletion(hit.ID, hit.Version))
				departures = append(departures, keys.Departure{User: d.Params().User, Realm: d.Mark.Realm, Account: d.Mark.Account, Cause: cause})
				return nil
			}
			storedFingerprint := d.Mark.Fingerprint
			if storedFingerprint == store.StrippedFingerprint {
				return nil // Only a complete listing gives a stripped person their tokens back.
			}
			if listed {
				change(d, person, policies)
			} else {
				d.Mark.Incomplete = true
			}
			return p.put(add, hit.ID, hit.Version, storedFingerprint, d)
		})
	})
	revokeErr := p.revoke(ctx, removals, departures)
	return errors.Join(writeErr, revokeErr)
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
	held := slices.Clone(d.Params().Tokens)
	d.Params().Tokens = slices.DeleteFunc(d.Params().Tokens, func(token string) bool {
		if strings.HasPrefix(token, policy.TokenPrefix) {
			return !p.stillPasses(d, token, policies[token], holds)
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
	expires := p.roster.People[person].Expires
	if sooner(expires, d.Mark.Expires) {
		d.Mark.Expires = expires.UTC()
	}
}

// stillPasses reports whether the person may keep a policy's token. If they pass only until some
// entry expires, it adds that deadline to their document.
func (p *pass) stillPasses(d *store.AccessDocument, token string, pol policy.Policy, holds map[identity.Principal]bool) bool {
	passes := func(at time.Time) bool {
		return pol.Allows(func(principal identity.Principal) bool { return holds[principal] }, at)
	}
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
