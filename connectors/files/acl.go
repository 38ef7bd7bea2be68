package files

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

// aclAttribute holds a version, then for each entry a tag, rights and an id, all little-endian.
const (
	aclAttribute  = "system.posix_acl_access"
	aclVersion    = 2
	aclHeaderSize = 4
	aclEntrySize  = 8
)

// The tags of an ACL's entries, in the order in which they are stored.
const (
	tagOwner = 1 << iota
	tagUser
	tagOwningGroup
	tagGroup
	tagMask
	tagOther
)

// rights are the three permission bits.
type rights uint16

const (
	maySearch rights = 1
	mayRead   rights = 4
	allRights rights = 7
)

// A grant is an ACL's entry for a named user or group.
type grant struct {
	id     uint32
	rights rights
}

// An acl lacks the owner's entry, because the kernel takes the owner's rights from the mode.
type acl struct {
	users, groups            []grant
	owningGroup, mask, other rights
}

// parseACL accepts only what the kernel itself would store.
func parseACL(attribute []byte) (acl, error) {
	if len(attribute) < aclHeaderSize || (len(attribute)-aclHeaderSize)%aclEntrySize != 0 {
		return acl{}, fmt.Errorf("the ACL has an impossible length of %d bytes", len(attribute))
	}
	if version := binary.LittleEndian.Uint32(attribute); version != aclVersion {
		return acl{}, fmt.Errorf("the ACL has the unknown version %d", version)
	}
	const named = tagUser | tagGroup
	const required = tagOwner | tagOwningGroup | tagOther
	a := acl{mask: allRights}
	var seen, last uint16
	for rest := attribute[aclHeaderSize:]; len(rest) > 0; rest = rest[aclEntrySize:] {
		tag := binary.LittleEndian.Uint16(rest)
		g := grant{binary.LittleEndian.Uint32(rest[4:]), rights(binary.LittleEndian.Uint16(rest[2:]))}
		isNamed := tag&named != 0
		repeated := tag == last && !isNamed
		switch {
		case tag < last || repeated:
			return acl{}, errors.New("the ACL's entries are repeated or out of order")
		case g.rights > allRights:
			return acl{}, fmt.Errorf("the ACL has the unknown rights %#x", g.rights)
		case isNamed && g.id == math.MaxUint32:
			return acl{}, errors.New("the ACL names a user or group that has no id in this user namespace")
		}
		switch tag {
		case tagOwner:
		case tagUser:
			a.users = append(a.users, g)
		case tagOwningGroup:
			a.owningGroup = g.rights
		case tagGroup:
			a.groups = append(a.groups, g)
		case tagMask:
			a.mask = g.rights
		case tagOther:
			a.other = g.rights
		default:
			return acl{}, fmt.Errorf("the ACL has an entry of the unknown kind %#x", tag)
		}
		seen |= tag
		last = tag
	}
	lacksRequired := seen&required != required
	lacksMask := seen&named != 0 && seen&tagMask == 0
	if lacksRequired || lacksMask {
		return acl{}, errors.New("the ACL lacks an entry for the owner, the group, the mask or others")
	}
	return a, nil
}
