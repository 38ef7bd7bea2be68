package identity

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Well-known Windows security identifiers, which are spelt alike in every domain.
const (
	// SIDEveryone, SIDAuthenticatedUsers and SIDNetwork are held by whoever signs in over a network.
	SIDEveryone           Principal = "sid:S-1-1-0"
	SIDAuthenticatedUsers Principal = "sid:S-1-5-11"
	SIDNetwork            Principal = "sid:S-1-5-2"
	// SIDCreatorOwner and SIDCreatorGroup are replaced when an entry is inherited. Nobody holds them.
	SIDCreatorOwner Principal = "sid:S-1-3-0"
	SIDCreatorGroup Principal = "sid:S-1-3-1"
	// SIDOwnerRights, in an object's list, stands for the object's owner.
	SIDOwnerRights Principal = "sid:S-1-3-4"
)

// DomainLocal is among the Principals of a BUILTIN or domain-local group. Such a group counts only on
// its own domain's servers, and a BUILTIN one has the same SID in every domain, so it must be dropped
// from any listing that is merged into another domain's.
const DomainLocal Principal = "link:domain-local"

const (
	sidHeaderBytes       = 8
	maxSIDSubAuthorities = 15
)

// ParseSID reads the binary security identifier at the start of b. It returns its principal, such
// as "sid:S-1-5-32-545", and how many bytes it takes. Every number is written in decimal.
func ParseSID(b []byte) (p Principal, length int, err error) {
	if len(b) < sidHeaderBytes {
		return "", 0, errors.New("a SID is cut short")
	}
	count := int(b[1])
	length = sidHeaderBytes + 4*count
	switch {
	case b[0] != 1:
		return "", 0, fmt.Errorf("a SID has the unknown revision %d", b[0])
	case count > maxSIDSubAuthorities:
		return "", 0, fmt.Errorf("a SID has %d parts, and at most %d are allowed", count, maxSIDSubAuthorities)
	case len(b) < length:
		return "", 0, errors.New("a SID is cut short")
	}
	text := append(make([]byte, 0, 64), "sid:S-1-"...)
	text = strconv.AppendUint(text, binary.BigEndian.Uint64(b)&(1<<48-1), 10)
	for at := sidHeaderBytes; at < length; at += 4 {
		text = strconv.AppendUint(append(text, '-'), uint64(binary.LittleEndian.Uint32(b[at:])), 10)
	}
	return Principal(text), length, nil
}

// EncodeSID is the reverse of ParseSID.
func EncodeSID(p Principal) ([]byte, error) {
	rest, ok := strings.CutPrefix(string(p), "sid:S-1-")
	parts := strings.SplitN(rest, "-", maxSIDSubAuthorities+1)
	authority, err := strconv.ParseUint(parts[0], 10, 48)
	if !ok || err != nil {
		return nil, fmt.Errorf("%q is not a SID", p)
	}
	b := binary.BigEndian.AppendUint64(nil, authority)
	b[0] = 1
	b[1] = byte(len(parts) - 1)
	for _, part := range parts[1:] {
		n, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("%q is not a SID", p)
		}
		b = binary.LittleEndian.AppendUint32(b, uint32(n))
	}
	return b, nil
}
