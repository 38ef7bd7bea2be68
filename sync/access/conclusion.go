package access

import (
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// A storedPerson is an access-control document, without its tokens.
type storedPerson struct {
	id          string
	account     string
	realm       string
	fingerprint int64
	version     cluster.Version
}

// A comparison is a complete listing of a source's people, beside what the index has.
type comparison struct {
	listed []identity.Person
	stored []storedPerson
	now    time.Time
	// force applies what would otherwise stop the source or be held.
	force bool
	// hasAccounts is the source's HasAccounts.
	hasAccounts bool
}

// A conclusion says what becomes of the stored people, and whose keys end.
type conclusion struct {
	// stop says that the listing is not believed. Nothing is written, and the source is not served.
	stop bool
	// missing counts the stored people whom the listing shows neither as served nor as disabled.
	missing int
	// stored counts all the stored people.
	stored int
	// hold says that too many are missing, so they are stripped instead of deleted.
	hold bool

	// keep has, by document id, those whose documents are brought up to date.
	keep map[string]storedPerson
	// remove has those whose documents are deleted.
	remove []storedPerson
	// strip has those who lose every token, and keep their documents and keys.
	strip      []storedPerson
	departures []keys.Departure
}

// conclude decides what a complete listing takes away.
func (c comparison) conclude() conclusion {
	emptied := len(c.listed) == 0 && len(c.stored) > 0
	if emptied && !c.force {
		return conclusion{stop: true}
	}

	active := make(map[string]*identity.Person, len(c.listed))
	disabled := map[string]bool{}
	for i := range c.listed {
		person := &c.listed[i]
		if served(person, c.now) {
			active[store.DocumentID(person.UserID)] = person
		}
		if !person.Active(c.now) {
			disabled[person.StableID] = true
		}
	}

	out := conclusion{
		stored:     len(c.stored),
		keep:       make(map[string]storedPerson, len(c.stored)),
		departures: disabledDepartures(c.listed, c.hasAccounts, c.now),
	}
	var missing []storedPerson
	for _, stored := range c.stored {
		person := active[stored.id]
		switch {
		case person != nil:
			out.keep[stored.id] = stored
			if person.StableID != stored.account {
				replaced := keys.Departure{User: person.UserID, Account: stored.account, Cause: keys.Replaced}
				out.departures = append(out.departures, replaced)
			}
		case disabled[stored.account]:
			out.depart(stored, disabledCause(c.hasAccounts))
		default:
			missing = append(missing, stored)
		}
	}

	out.settleMissing(missing, c.force)
	return out
}

// settleMissing deletes the missing people, or only strips them if they are too many.
func (c *conclusion) settleMissing(missing []storedPerson, force bool) {
	c.missing = len(missing)
	c.hold = run.ExceedsGuard(len(missing), c.stored) && !force
	for _, stored := range missing {
		if !c.hold {
			c.depart(stored, keys.Gone)
		} else if stored.fingerprint != store.StrippedFingerprint {
			c.strip = append(c.strip, stored)
		}
	}
}

// depart deletes a person's document, and ends the keys that the cause calls for.
func (c *conclusion) depart(stored storedPerson, cause keys.Cause) {
	c.remove = append(c.remove, stored)
	c.departures = append(c.departures, keys.Departure{User: stored.id, Realm: stored.realm, Account: stored.account, Cause: cause})
}

// served reports whether a person gets a document.
func served(person *identity.Person, at time.Time) bool {
	return person.UserID != "" && !store.LooksHashed(person.UserID) && person.Active(at)
}

// disabledDepartures returns a departure for each sign-in account that is disabled or has expired.
// Every run repeats them, document or not, because the person may have keys for other sources.
func disabledDepartures(people []identity.Person, hasAccounts bool, now time.Time) []keys.Departure {
	if !hasAccounts {
		return nil
	}
	var departures []keys.Departure
	for _, person := range people {
		if !person.Active(now) && person.UserID != "" {
			departures = append(departures, keys.Departure{User: person.UserID, Realm: person.Realm, Account: person.StableID, Cause: keys.Disabled})
		}
	}
	return departures
}

// disabledCause says which keys a disabled account ends. A sign-in account ends all the person's
// keys. Any other account only leaves its own source.
func disabledCause(hasAccounts bool) keys.Cause {
	if hasAccounts {
		return keys.Disabled
	}
	return keys.Gone
}
