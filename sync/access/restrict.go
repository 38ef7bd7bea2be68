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

// restrict applies an incomplete reading: it takes away what was seen to have ended, and gives
// nothing. People are matched by account, since a user id can depend on accounts that were not seen.
func (p *pass) restrict(ctx context.Context) error { return p.revise(ctx, nil, p.narrow) }

// revise removes the stored people whom the query matches and the reading shows to be disabled,
// and has change bring the documents of the others that it saw up to date.
func (p *pass) revise(ctx context.Context, query cluster.Query, change func(d *store.AccessDocument, person int, policies map[string]policy.Policy)) error {
	if p.absent {
		return nil
	}
	seen := map[string]int{}
	for i, person := range p.roster.People {
		seen[person.StableID] = i
	}
	policies := map[string]policy.Policy{}
	for _, stored := range p.policies {
		policies[stored.Token] = stored.Policy.Distrusting(p.roster.Unread)
	}
	var removals []write
	var departures []keys.Departure
	err := p.writer.batching(ctx, func(add func(write) error) error {
		return cluster.Scan(ctx, p.Store.Cluster, cluster.Search{Index: p.index, Query: query}, func(hit cluster.Hit[store.AccessDocument], _ int) error {
			d := &hit.Source
			switch i, ok := seen[d.Mark.Account]; {
			case !ok:
			case !p.roster.People[i].Active(p.now):
				removals = append(removals, write{cluster.Op{Action: cluster.Delete, ID: hit.ID, Was: hit.Version}, &p.tally.Deleted})
				departures = append(departures, keys.Departure{User: d.Params().User, Realm: d.Mark.Realm, Account: d.Mark.Account, Cause: p.disabledCause()})
			case d.Mark.Fingerprint != strippedFingerprint:
				stored := d.Mark.Fingerprint
				change(d, i, policies)
				return p.put(add, hit.ID, hit.Version, stored, d)
			}
			return nil
		})
	})
	return errors.Join(err, p.writer.revoke(ctx, removals, departures))
}

// narrow drops from a person's document the tokens that the reading contradicts.
func (p *pass) narrow(d *store.AccessDocument, person int, policies map[string]policy.Policy) {
	holds := map[identity.Principal]bool{identity.Everyone: true}
	for _, principal := range p.roster.Holds(person) {
		holds[principal] = true
	}
	for _, token := range d.Params().Tokens {
		// It may come from a group that was not seen.
		principal := identity.Principal(token)
		if p.listing.GroupsMissing && !p.roster.Conferred(principal) && principal.Kind() != identity.KindUID {
			holds[principal] = true
		}
	}
	d.Params().Tokens = slices.DeleteFunc(d.Params().Tokens, func(token string) bool {
		if strings.HasPrefix(token, policy.TokenPrefix) {
			return !p.stillPasses(d, token, policies[token], holds)
		}
		return !holds[identity.Principal(token)]
	})
	if expires := p.roster.People[person].Expires; !expires.IsZero() && (d.Mark.Expires.IsZero() || expires.Before(d.Mark.Expires)) {
		d.Mark.Expires = expires.UTC()
	}
}

// stillPasses also brings the token's deadline forward, if what is left of the person's claim expires.
func (p *pass) stillPasses(d *store.AccessDocument, token string, pol policy.Policy, holds map[identity.Principal]bool) bool {
	passes := func(at time.Time) bool {
		return pol.Allows(func(principal identity.Principal) bool { return holds[principal] }, at)
	}
	if !passes(p.now) {
		return false
	}
	deadlines := pol.Deadlines(p.now)
	if i := slices.IndexFunc(deadlines, func(at time.Time) bool { return !passes(at) }); i >= 0 {
		known := func(g grant) bool { return g.Token == token && !g.At.After(deadlines[i]) }
		if !slices.ContainsFunc(d.Mark.Deadlines, known) {
			d.Mark.Deadlines = append(d.Mark.Deadlines, grant{Token: token, At: deadlines[i].UTC()})
		}
	}
	return true
}
