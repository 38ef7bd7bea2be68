package ldap

import (
	"slices"
	"sync"
)

// A census says which accounts have a name as login or address. A watch keeps one, which spares a
// fetch its search for namesakes: a scan of everyone, on a server that does not index logins.
type census struct {
	mu sync.RWMutex
	// bearers has, for each name, the sum of its accounts' stable ids.
	bearers map[digest]digest
}

// A censusEntry is one account's part in a census.
type censusEntry struct {
	id    digest
	names []digest
}

func censusEntryOf(a *account) censusEntry {
	names := []digest{byName(a.user.Email)}
	for _, name := range slices.Concat(a.logins, a.user.OtherEmails) {
		names = append(names, byName(name))
	}
	slices.Sort(names)
	return censusEntry{digestOf([2]string{a.user.StableID, string(a.name.link)}), slices.Compact(names)}
}

func (c *census) add(e censusEntry)    { c.shift(e.names, e.id) }
func (c *census) remove(e censusEntry) { c.shift(e.names, -e.id) }

func (c *census) shift(names []digest, by digest) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bearers == nil {
		c.bearers = map[digest]digest{}
	}
	for _, name := range names {
		c.bearers[name] += by
		if c.bearers[name] == 0 {
			delete(c.bearers, name)
		}
	}
}

// of returns a digest of the accounts that have a name. Two censuses return the same digest only if
// they know the same accounts by that name.
func (c *census) of(name string) digest {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.bearers[byName(name)]
}
