package smb

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/identity"
)

var le = binary.LittleEndian

// A descriptor is what decides access in a security descriptor (MS-DTYP 2.4.6).
type descriptor struct {
	// owner may be empty.
	owner identity.Principal
	// unprotected says that the list is NULL, which lets everyone in.
	unprotected bool
	// entries are those that apply to the object itself, in order.
	entries []ace
}

type ace struct {
	allow bool
	// opaque says that whether the entry applies depends on something that we cannot evaluate.
	opaque bool
	mask   uint32
	sid    identity.Principal
}

const (
	descriptorHeaderBytes = 20
	listHeaderBytes       = 8
	entryHeaderBytes      = 4

	controlListPresent  = 0x0004
	controlSelfRelative = 0x8000
	flagInheritOnly     = 0x08
)

// Types of entry (MS-DTYP 2.4.4.1). The others up to typeLastKnown audit or label, and decide nothing here.
const (
	typeAllow               = 0x00
	typeDeny                = 0x01
	typeAllowCompound       = 0x04
	typeAllowObject         = 0x05
	typeDenyObject          = 0x06
	typeAllowCallback       = 0x09
	typeDenyCallback        = 0x0a
	typeAllowCallbackObject = 0x0b
	typeDenyCallbackObject  = 0x0c
	typeLastKnown           = 0x13
)

func parseDescriptor(b []byte) (descriptor, error) {
	if len(b) < descriptorHeaderBytes || b[0] != 1 || le.Uint16(b[2:])&controlSelfRelative == 0 {
		return descriptor{}, errors.New("the security descriptor is missing or of an unknown form")
	}
	control := le.Uint16(b[2:])
	owner := le.Uint32(b[4:])
	list := le.Uint32(b[16:])
	for _, offset := range []uint32{owner, list} {
		if offset != 0 && (offset < descriptorHeaderBytes || uint64(offset) >= uint64(len(b))) {
			return descriptor{}, errors.New("the security descriptor points outside itself")
		}
	}
	var d descriptor
	var err error
	if owner != 0 {
		d.owner, _, err = identity.ParseSID(b[owner:])
		if err != nil {
			return descriptor{}, fmt.Errorf("the security descriptor's owner: %w", err)
		}
	}
	switch {
	case control&controlListPresent == 0:
		// This is not a NULL list. The server may have left the list out.
		d.entries = []ace{unreadableEntry(false)}
	case list == 0:
		d.unprotected = true
	default:
		d.entries, err = parseList(b[list:])
		if err != nil {
			return descriptor{}, err
		}
	}
	return d, nil
}

func parseList(b []byte) ([]ace, error) {
	short := errors.New("the access list is cut short")
	if len(b) < listHeaderBytes {
		return nil, short
	}
	size := int(le.Uint16(b[2:]))
	count := int(le.Uint16(b[4:]))
	if size < listHeaderBytes || size > len(b) {
		return nil, short
	}
	var entries []ace
	for b = b[listHeaderBytes:size]; count > 0; count-- {
		if len(b) < entryHeaderBytes {
			return nil, short
		}
		kind := b[0]
		flags := b[1]
		size := int(le.Uint16(b[2:]))
		if size < entryHeaderBytes || size > len(b) {
			return nil, short
		}
		entry, decides := parseEntry(kind, b[entryHeaderBytes:size])
		inheritOnly := flags&flagInheritOnly != 0
		if decides && !inheritOnly {
			entries = append(entries, entry)
		}
		b = b[size:]
	}
	return entries, nil
}

// unreadableEntry stands for an entry that could be about anyone and any right.
func unreadableEntry(allow bool) ace {
	return ace{allow: allow, opaque: true, mask: ^uint32(0), sid: identity.SIDEveryone}
}

func parseEntry(kind byte, body []byte) (entry ace, decides bool) {
	switch kind {
	case typeAllow, typeAllowCompound, typeAllowObject, typeAllowCallback, typeAllowCallbackObject:
		entry.allow = true
	case typeDeny, typeDenyObject, typeDenyCallback, typeDenyCallbackObject:
	default:
		return unreadableEntry(false), kind > typeLastKnown
	}
	if len(body) < 8 {
		return unreadableEntry(entry.allow), true
	}
	entry.opaque = kind > typeDeny
	entry.mask = le.Uint32(body)
	sidAt := 4
	switch kind {
	case typeAllowObject, typeDenyObject, typeAllowCallbackObject, typeDenyCallbackObject:
		const guidBytes = 16
		present := body[4] // One bit for each of two GUIDs.
		sidAt += 4 + guidBytes*int(present&1+present>>1&1)
	}
	var err error
	entry.sid, _, err = identity.ParseSID(body[min(sidAt, len(body)):])
	if err != nil {
		return unreadableEntry(entry.allow), true
	}
	return entry, true
}
