package access

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aclsync/aclsync/identity"
)

// keepScanFor is how long the scan that went with the accounts may stand in for a new one.
const keepScanFor = 10 * time.Second

// A scan is the stored people at one time.
type scan struct {
	people []storedPerson
	at     time.Time
}

// endDeparted applies a complete list of accounts while the groups are still being read. It ends
// the deleted and the disabled, and changes nobody else.
func (p *pass) endDeparted(ctx context.Context, accounts identity.Listing) error {
	if len(accounts.Users) == 0 {
		return nil // The whole listing decides whether to believe that.
	}
	p.allAccounts = true
	if err := p.begin(ctx); err != nil {
		return err
	}
	return p.repeat(ctx, func(ctx context.Context) error {
		stored, err := p.storedPeople(ctx)
		if err != nil {
			return err
		}
		if !anyDeparted(accounts.Users, stored, p.now) {
			p.scanned = scan{people: stored, at: time.Now()}
			return nil
		}
		listing, err := KeepUserIDs(ctx, p.store, p.source, accounts)
		if err != nil {
			return err
		}
		return p.remove(ctx, p.compare(p.source.Roster(listing).People, stored).conclude())
	})
}

// anyDeparted reports whether a stored person's account is missing, disabled or expired.
func anyDeparted(accounts []identity.User, stored []storedPerson, now time.Time) bool {
	active := make(map[string]bool, len(accounts))
	for i := range accounts {
		active[accounts[i].StableID] = accounts[i].Active(now)
	}
	return slices.ContainsFunc(stored, func(person storedPerson) bool { return !active[person.account] })
}

// storedOrScanned returns the stored people, from the earlier scan if that still holds.
func (p *pass) storedOrScanned(ctx context.Context) ([]storedPerson, error) {
	earlier := p.scanned
	p.scanned = scan{}
	if time.Since(earlier.at) < keepScanFor && !p.overlap.Overtaken() {
		return earlier.people, nil
	}
	return p.storedPeople(ctx)
}

func holdReason(missing, stored int) string {
	return fmt.Sprintf("%d of %d people are missing; they have lost their access, and `aclsync sync --force` deletes them and ends their keys",
		missing, stored)
}
