package smb

import (
	"cmp"

	"github.com/aclsync/aclsync/identity"
)

var (
	serverService   = service{"srvsvc", "\xc8\x4f\x32\x4b\x70\x16\xd3\x01\x12\x78\x5a\x47\xbf\x6e\xe1\x88\x03\x00\x00\x00"}
	securityService = service{"lsarpc", "\x78\x57\x34\x12\x34\x12\xcd\xab\xef\x00\x01\x23\x45\x67\x89\xab\x00\x00\x00\x00"}
)

// shareDescriptor calls the serverService's NetrShareGetInfo (MS-SRVS 3.1.4.10).
func shareDescriptor(call caller, at location) ([]byte, error) {
	const (
		operation  = 16
		level      = 502
		anyPointer = 0x20000
	)
	arguments := appendString(le.AppendUint32(nil, anyPointer), `\\`+at.host)
	r, err := call.results(operation, le.AppendUint32(appendString(arguments, at.share), level))
	if err != nil {
		return nil, err
	}
	answeredLevel := r.uint32()
	infoPointer := r.uint32()
	if answeredLevel != level || infoPointer == 0 {
		return nil, errGarbled
	}
	var info [10]uint32
	for i := range info {
		info[i] = r.uint32()
	}
	// These are the positions of the pointers in info.
	const (
		name       = 0
		remark     = 2
		path       = 6
		password   = 7
		descriptor = 9
	)
	for _, field := range []int{name, remark, path, password} {
		r.skipString(info[field])
	}
	if info[descriptor] == 0 {
		// This is how Samba answers an account that may not see it, so it does not mean an open share.
		return nil, cmp.Or(r.err, errWithheld)
	}
	raw := r.bytes(uint64(r.uint32()))
	return raw, r.err
}

// localPrefixes asks the securityService which SIDs are the server's own. It is a domain
// controller, and so has none, if its accounts are its domain's (MS-LSAD 3.1.4.4).
func localPrefixes(call caller) ([]string, error) {
	const (
		openPolicy           = 44
		viewLocalInformation = 1
		primaryDomain        = 3
		accountDomain        = 5
	)
	arguments := make([]byte, 28) // No server name, and empty attributes after their length.
	arguments[4] = 24
	r, err := call.results(openPolicy, le.AppendUint32(arguments, viewLocalInformation))
	if err != nil {
		return nil, err
	}
	handle := r.bytes(20)
	if r.err != nil {
		return nil, r.err
	}
	domain, errDomain := domainSID(call, handle, primaryDomain)
	own, errOwn := domainSID(call, handle, accountDomain)
	err = cmp.Or(errDomain, errOwn)
	switch {
	case err != nil:
		return nil, err
	case own == "":
		return nil, errWithheld
	case own == domain:
		return nil, nil
	}
	return []string{builtinPrefix, string(own) + "-"}, nil
}

// domainSID calls LsarQueryInformationPolicy. A workgroup's SID is empty.
func domainSID(call caller, handle []byte, class uint16) (identity.Principal, error) {
	const operation = 7
	r, err := call.results(operation, le.AppendUint16(append([]byte{}, handle...), class))
	if err != nil {
		return "", err
	}
	infoPointer := r.uint32()
	answeredClass := uint16(r.uint32())
	if infoPointer == 0 || answeredClass != class {
		return "", errGarbled
	}
	r.uint32() // The name's lengths.
	name := r.uint32()
	hasSID := r.uint32() != 0
	r.skipString(name)
	if !hasSID {
		return "", r.err
	}
	r.uint32() // The number of the SID's parts, which it repeats.
	sid, _, err := identity.ParseSID(r.rest)
	return sid, err
}
