package testbed

import (
	"encoding/binary"

	"github.com/aclsync/aclsync/identity"
)

// Access masks of files.
const (
	NTRead = 0x120089
	NTFull = 0x1f01ff
)

// An ACE is an entry of a Windows access list.
type ACE struct {
	// Type is 0 to allow and 1 to deny. Object entries get no GUIDs, and conditional ones no condition.
	Type, Flags byte
	Mask        uint32
	SID         string
}

// AllowSID returns an entry that allows.
func AllowSID(sid string, mask uint32) ACE { return ACE{Mask: mask, SID: sid} }

// DenySID returns an entry that denies.
func DenySID(sid string, mask uint32) ACE { return ACE{Type: 1, Mask: mask, SID: sid} }

// Inherited returns the entry marked as coming from a parent.
func (a ACE) Inherited() ACE {
	a.Flags |= 0x10
	return a
}

// InheritOnly returns the entry marked as being for children only.
func (a ACE) InheritOnly() ACE {
	a.Flags |= 0x0b
	return a
}

// A Descriptor is a Windows security descriptor, whose entries are stored in the order given.
type Descriptor struct {
	// Owner is BUILTIN\Administrators if empty.
	Owner string
	DACL  []ACE
	// NullDACL stores no list at all, which is not the same as an empty one.
	NullDACL bool
}

// Bytes returns the self-relative binary form.
func (d Descriptor) Bytes() []byte {
	le := binary.LittleEndian
	if d.Owner == "" {
		d.Owner = "S-1-5-32-544"
	}
	b := make([]byte, 20)
	b[0] = 1
	le.PutUint16(b[2:], 0x8004)
	le.PutUint32(b[4:], uint32(len(b)))
	b = appendSID(b, d.Owner)
	if d.NullDACL {
		return b
	}
	list := len(b)
	le.PutUint32(b[16:], uint32(list))
	b = append(b, 4, 0, 0, 0, 0, 0, 0, 0)
	for _, ace := range d.DACL {
		start := len(b)
		b = le.AppendUint32(append(b, ace.Type, ace.Flags, 0, 0), ace.Mask)
		switch ace.Type {
		case 5, 6, 11, 12: // Object entries have flags that say which GUIDs follow.
			b = le.AppendUint32(b, 0)
		}
		b = appendSID(b, ace.SID)
		le.PutUint16(b[start+2:], uint16(len(b)-start))
	}
	le.PutUint16(b[list+2:], uint16(len(b)-list))
	le.PutUint16(b[list+4:], uint16(len(d.DACL)))
	return b
}

func appendSID(b []byte, sid string) []byte {
	raw, err := identity.EncodeSID(identity.KindSID.Of(sid))
	if err != nil {
		panic(err)
	}
	return append(b, raw...)
}
