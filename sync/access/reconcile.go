package access

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// reconcile applies a complete listing. What takes access away is written first.
func (p *pass) reconcile(ctx context.Context) error {
	stored, err := p.storedPeople(ctx)
	if err != nil {
		return err
	}
	decided := comparison{
		listed:      p.roster.People,
		stored:      stored,
		now:         p.now,
		force:       p.options.Force || p.options.Adopt,
		hasAccounts: p.source.HasAccounts,
	}.conclude()

	if decided.stop {
		p.stopped = "it lists no people where there were some"
		p.tally.Retry()
		p.tally.Hold(p.stopped + "; nothing is deleted, and searches of it are refused until it mends or you sync with --force")
		p.readAudience(ctx)
		return nil
	}
	if decided.hold {
		p.tally.Hold(fmt.Sprintf("%d of %d people are missing; they have lost their access, and `aclsync sync --force` deletes them and ends their keys",
			decided.missing, len(stored)))
	}
	if decided.hold || p.options.DryRun {
		p.readAudience(ctx)
	}

	var revocations []write
	for _, person := range decided.remove {
		revocations = append(revocations, p.deletion(person.id, person.version))
	}
	for _, person := range decided.strip {
		strip := cluster.Op{Action: cluster.Patch, ID: person.id, Was: person.version, Body: store.StripPersonPatch}
		revocations = append(revocations, write{op: strip, counter: &p.tally.Updated})
	}
	// Each step runs even if the one before it failed: a failure to end keys must not leave other
	// people with tokens that they have lost.
	restoreErr := p.restoreUserIDs(ctx, decided.departures)
	revokeErr := p.revoke(ctx, revocations, decided.departures)
	writeErr := p.writeActive(ctx, decided.keep)
	return errors.Join(restoreErr, revokeErr, writeErr)
}

func (p *pass) storedPeople(ctx context.Context) ([]storedPerson, error) {
	if p.noIndex {
		return nil, nil
	}
	search := cluster.Search{Index: p.index, DocValues: []string{store.PersonFingerprintField, store.PersonAccountField, store.PersonRealmField}}
	return cluster.ScanAll(ctx, p.store.Cluster, search, func(hit cluster.Hit[store.PersonValues]) storedPerson {
		return storedPerson{
			id:          hit.ID,
			account:     hit.Fields.Account[0],
			realm:       hit.Fields.Realm[0],
			fingerprint: hit.Fields.Fingerprint[0],
			version:     hit.Version,
		}
	})
}

// restoreUserIDs puts the user id into each departure that has only its hash. A user id that is too
// long for a document id is stored under its hash, but keys name it in full.
func (p *pass) restoreUserIDs(ctx context.Context, departures []keys.Departure) error {
	for i, departure := range departures {
		if !store.LooksHashed(departure.User) {
			continue
		}
		var stored store.AccessDocument
		if _, err := p.store.Cluster.Get(ctx, p.index, departure.User, &stored); err != nil {
			return err
		}
		departures[i].User = stored.Params().User
	}
	return nil
}

// writeActive brings the document of every served person up to date.
func (p *pass) writeActive(ctx context.Context, stored map[string]storedPerson) error {
	return p.writeBatches(ctx, func(add func(write) error) error {
		return eachPerson(p.roster, p.policies, p.now, func(i int, grants []grant) error {
			person := &p.roster.People[i]
			if !served(person, p.now) {
				return nil
			}
			id := store.DocumentID(person.UserID)
			document := p.document(*person, p.roster.Holds(i), grants)
			return p.put(add, id, stored[id].version, stored[id].fingerprint, document)
		})
	})
}
