package smb

import (
	"slices"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// A right is one bit of an access mask. The server decides each by itself: the first entry that
// has the bit and names the person wins.
type right uint32

const (
	readData       right = 0x000001
	readExtended   right = 0x000008
	traverse       right = 0x000020
	readAttributes right = 0x000080
	readControl    right = 0x020000
	synchronize    right = 0x100000
)

// What an ordinary program's opening of a file for reading needs.
var (
	// The right to list a folder brings readAttributes on its files, so their own lists need not.
	// readControl is last, because its clause is left out if it only adds the owner to an earlier one.
	fileRights   = []right{readData, readExtended, synchronize, readControl}
	shareRights  = []right{readData, readExtended, readAttributes, synchronize, readControl}
	folderRights = []right{traverse}
)

var rightNames = map[right]string{
	readExtended: "read extended attributes", traverse: "traverse", readAttributes: "read attributes",
	readControl: "read permissions", synchronize: "synchronize",
}

// A rule is a clause for one right, before it is given an object's name.
type rule struct {
	right   right
	entries []policy.Entry
}

// rules returns one rule for each different way in which the rights are decided, which is usually one.
func (d descriptor) rules(rights []right, names *trustees) []rule {
	if d.unprotected {
		return []rule{{rights[0], []policy.Entry{policy.Allow(identity.Everyone)}}}
	}
	var rules []rule
	for _, r := range rights {
		entries := d.deciding(r, names)
		if slices.ContainsFunc(rules, func(earlier rule) bool { return slices.Equal(earlier.entries, entries) }) {
			continue
		}
		// An owner may always read the permissions, unless OWNER RIGHTS says what owners may do.
		if r == readControl && d.owner != "" && !d.namesOwnerRights() {
			entries = append(names.appendEntries(nil, d.owner, true), entries...)
		}
		rules = append(rules, rule{r, entries})
	}
	return rules
}

func (d descriptor) namesOwnerRights() bool {
	return slices.ContainsFunc(d.entries, func(e ace) bool { return e.sid == identity.SIDOwnerRights })
}

// deciding returns the entries that decide one right. An entry in doubt can deny, but never allow.
func (d descriptor) deciding(r right, names *trustees) (entries []policy.Entry) {
	for _, e := range d.entries {
		sid := e.sid
		if sid == identity.SIDOwnerRights {
			sid = d.owner
		}
		doubtfulAllow := e.allow && (e.opaque || sid == "")
		if !e.covers(r) || doubtfulAllow {
			continue
		}
		if sid == "" {
			// The entry denies an owner who is unknown.
			entries = append(entries, policy.Deny(identity.Everyone))
			continue
		}
		entries = names.appendEntries(entries, sid, e.allow)
	}
	return entries
}

// covers reports whether an entry decides a right. Servers turn generic rights into specific ones
// when a list is set, and ignore any that were stored as they are. Those are in doubt, so they only deny.
func (e ace) covers(r right) bool {
	mask := right(e.mask)
	if !e.allow {
		for i, specific := range [...]right{0x1f01ff, 0x1200a0, 0x120116, 0x120089} { // All, execute, write, read.
			if e.mask&(1<<(28+i)) != 0 {
				mask |= specific
			}
		}
	}
	return mask&r != 0
}

// and returns the gates followed by an object's own rules.
func and(gates policy.Policy, origin string, rules []rule) policy.Policy {
	p := append(make(policy.Policy, 0, len(gates)+len(rules)), gates...)
	for _, r := range rules {
		clause := policy.Clause{Origin: origin, Entries: r.entries}
		if r.right != readData {
			clause.Origin += " (" + rightNames[r.right] + ")"
		}
		p = append(p, clause)
	}
	return p
}
