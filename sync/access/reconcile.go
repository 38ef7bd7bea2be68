package access

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// An entry is a stored access-control document.
type entry struct {
	cluster.Version
	id, account, realm string
	fingerprint        int64
}

func (p *pass) entries(ctx context.Context) ([]entry, error) {
	if p.absent {
		return nil, nil
	}
	search := cluster.Search{Index: p.index, DocValues: []string{store.PersonFingerprintField, store.PersonAccountField, store.PersonRealmField}}
	return cluster.ScanAll(ctx, p.Store.Cluster, search, func(hit cluster.Hit[store.PersonValues]) entry {
		return entry{hit.Version, hit.ID, hit.Fields.Account[0], hit.Fields.Realm[0], hit.Fields.Fingerprint[0]}
	})
}

// reconcile applies a complete reading. What takes access away is written first.
func (p *pass) reconcile(ctx context.Context) error {
	entries, err := p.entries(ctx)
	if err != nil {
		return err
	}
	force := p.Options.Force || p.Options.Adopt
	if len(p.roster.People) == 0 && len(entries) > 0 && !force {
		p.stopped = "it lists no people where there were some"
		p.tally.Retry()
		p.tally.Hold(p.stopped + "; nothing is deleted, and searches of it are refused until it mends or you sync with --force")
		p.remember(ctx)
		return nil
	}

	active := make(map[string]*identity.Person, len(p.roster.People))
	for i := range p.roster.People {
		if person := &p.roster.People[i]; served(person, p.now) {
			active[store.DocumentID(person.UserID)] = person
		}
	}
	disabled, departures := p.disabled()
	staying := make(map[string]entry, len(entries))
	var missing []entry
	var writes []write
	remove := func(e entry, cause keys.Cause) {
		writes = append(writes, write{cluster.Op{Action: cluster.Delete, ID: e.id, Was: e.Version}, &p.tally.Deleted})
		departures = append(departures, keys.Departure{User: e.id, Realm: e.realm, Account: e.account, Cause: cause})
	}
	for _, e := range entries {
		switch person := active[e.id]; {
		case person != nil:
			if staying[e.id] = e; person.StableID != e.account {
				departures = append(departures, keys.Departure{User: person.UserID, Account: e.account, Cause: keys.Replaced})
			}
		case disabled[e.account]:
			remove(e, p.disabledCause())
		default:
			missing = append(missing, e)
		}
	}
	held := run.ExceedsGuard(len(missing), len(entries)) && !force
	if held {
		p.tally.Hold(fmt.Sprintf("%d of %d people are missing; they have lost their access, and `aclsync sync --force` deletes them and ends their keys",
			len(missing), len(entries)))
	}
	if held || p.Options.DryRun {
		p.remember(ctx)
	}
	for _, e := range missing {
		if !held {
			remove(e, keys.Gone)
		} else if e.fingerprint != strippedFingerprint {
			writes = append(writes, write{cluster.Op{Action: cluster.Patch, ID: e.id, Was: e.Version, Body: stripPatch}, &p.tally.Updated})
		}
	}
	// A failure to end keys must not keep the others' lost tokens in place.
	return errors.Join(p.unhash(ctx, departures), p.writer.revoke(ctx, writes, departures), p.writeActive(ctx, staying))
}

// unhash finds the user ids that were too long to be a document's.
func (p *pass) unhash(ctx context.Context, departures []keys.Departure) error {
	for i, d := range departures {
		if store.LooksHashed(d.User) {
			var stored store.AccessDocument
			if _, err := p.Store.Cluster.Get(ctx, p.index, d.User, &stored); err != nil {
				return err
			}
			departures[i].User = stored.Params().User
		}
	}
	return nil
}

// served reports whether a person gets a document.
func served(person *identity.Person, at time.Time) bool {
	return person.UserID != "" && !store.LooksHashed(person.UserID) && person.Active(at)
}

// disabled returns the stable ids of the accounts that may not be used, and the departures that
// every run repeats, because a key may be for other sources than this.
func (p *pass) disabled() (accounts map[string]bool, departures []keys.Departure) {
	accounts = map[string]bool{}
	for _, person := range p.roster.People {
		if person.Active(p.now) {
			continue
		}
		if accounts[person.StableID] = true; person.UserID != "" && p.Source.HasAccounts {
			departures = append(departures, keys.Departure{User: person.UserID, Realm: person.Realm, Account: person.StableID, Cause: keys.Disabled})
		}
	}
	return accounts, departures
}

func (p *pass) disabledCause() keys.Cause {
	if p.Source.HasAccounts {
		return keys.Disabled
	}
	return keys.Gone
}

func (p *pass) writeActive(ctx context.Context, stored map[string]entry) error {
	return p.writer.batching(ctx, func(add func(write) error) error {
		return eachPerson(p.roster, p.policies, p.now, func(i int, grants []grant) error {
			person := &p.roster.People[i]
			if !served(person, p.now) {
				return nil
			}
			id := store.DocumentID(person.UserID)
			return p.put(add, id, stored[id].Version, stored[id].fingerprint, p.document(*person, p.roster.Holds(i), grants))
		})
	})
}

// put writes a document unless it is stored already.
func (p *pass) put(add func(write) error, id string, was cluster.Version, fingerprint int64, d *store.AccessDocument) error {
	body, err := seal(d, fingerprint)
	switch {
	case err != nil:
		return fmt.Errorf("describe %s: %w", id, err)
	case body == nil:
		p.tally.Unchanged.Add(1)
		return nil
	case was.Exists():
		return add(write{cluster.Op{ID: id, Was: was, Body: body}, &p.tally.Updated})
	}
	return add(write{cluster.Op{ID: id, Body: body}, &p.tally.Created})
}
