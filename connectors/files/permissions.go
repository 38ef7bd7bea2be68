package files

import (
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// permissions are all that the kernel consults on one file or folder.
type permissions struct {
	uid, gid, mode uint32
	// acl is the raw attribute. It is empty if there is none, or if it is not in force.
	acl string
}

// consultsACL reports whether the kernel looks at an ACL under this mode. The group bits are the
// ACL's mask, and an empty mask switches the ACL off, denials included.
func consultsACL(mode uint32) bool { return mode&0o070 != 0 }

// entries lists who has a right, in the order in which the kernel decides.
func (p permissions) entries(want rights) ([]policy.Entry, error) {
	a := acl{owningGroup: rights(p.mode >> 3 & 7), mask: allRights, other: rights(p.mode & 7)}
	if p.acl != "" {
		var err error
		a, err = parseACL([]byte(p.acl))
		if err != nil {
			return nil, err
		}
	}
	entries := make([]policy.Entry, 0, len(a.users)+len(a.groups)+3)
	add := func(who identity.Principal, has rights) {
		entries = append(entries, policy.Entry{Principal: who, Allow: has&want != 0})
	}
	add(identity.UID(p.uid), rights(p.mode>>6&7))
	for _, user := range a.users {
		add(identity.UID(user.id), user.rights&a.mask)
	}
	// One granting group is enough, whatever the person's other groups say. A member of only the
	// other groups is denied, and does not fall through to "other".
	groups := append([]grant{{p.gid, a.owningGroup}}, a.groups...)
	for _, granting := range []bool{true, false} {
		for _, group := range groups {
			has := group.rights & a.mask
			grants := has&want != 0
			if grants == granting {
				add(identity.GID(group.id), has)
			}
		}
	}
	add(identity.Everyone, a.other)
	return entries, nil
}
