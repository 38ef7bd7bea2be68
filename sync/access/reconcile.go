package access

import (
	"context"
	"errors"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// reconcile applies a complete listing. What takes access away is written first.
func (p *pass) reconcile(ctx context.Context) error {
	stored, err := p.storedOrScanned(ctx)
	if err != nil {
		return err
	}
	decided := p.compare(p.roster.People, stored).conclude()
	if decided.stop {
		return p.stopEmptied(ctx)
	}
	if p.options.DryRun {
		p.readAudience(ctx)
	}
	p.held = ""
	// The second step runs even if the first failed, because it takes tokens away too.
	removeErr := p.remove(ctx, decided)
	return errors.Join(removeErr, p.writeActive(ctx, decided.keep, false))
}

func (p *pass) compare(listed []identity.Person, stored []storedPerson) comparison {
	return comparison{
		listed:      listed,
		stored:      stored,
		now:         p.now,
		force:       p.options.Force || p.options.Adopt,
		hasAccounts: p.source.HasAccounts,
	}
}

// stopEmptied has the source refused at once, before the preview that takes long.
func (p *pass) stopEmptied(ctx context.Context) error {
	p.stopped = "it lists no people where there were some"
	p.tally.Retry()
	p.tally.Hold(p.stopped + "; nothing is deleted, and searches of it are refused until it mends or you sync with --force")
	if !p.options.DryRun {
		if err := p.stop(ctx, p.stopped, p.now); err != nil {
			return err
		}
	}
	p.readAudience(ctx)
	return nil
}

func (p *pass) storedPeople(ctx context.Context) ([]storedPerson, error) {
	return p.storedMatching(ctx, nil)
}

func (p *pass) storedMatching(ctx context.Context, query cluster.Query) ([]storedPerson, error) {
	if p.noIndex {
		return nil, nil
	}
	search := cluster.Search{
		Index:     p.index,
		Query:     query,
		DocValues: []string{store.PersonFingerprintField, store.PersonAccountField, store.PersonRealmField},
	}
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
