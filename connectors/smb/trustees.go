package smb

import (
	"slices"
	"strings"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

const builtinPrefix = "sid:S-1-5-32-"

// unknowablePrefixes start the SIDs that a person may hold without any directory knowing it.
var unknowablePrefixes = []string{
	// How they signed in: NTLM and its like, a certificate, This and Other Organization, asserted identities, claims.
	"sid:S-1-5-64-", "sid:S-1-5-65-", "sid:S-1-5-15-", "sid:S-1-5-1000-", "sid:S-1-18-", "sid:S-1-5-21-0-0-0-",
	// The Unix users and groups of a Samba server.
	"sid:S-1-22-",
}

// trustees says what the SIDs in one server's lists mean in terms of the directory.
type trustees struct {
	// localPrefixes start the SIDs of the server's own accounts and groups. A domain controller has
	// none. Elsewhere S-1-5-32-544 is not the directory's group of that SID, whose members are others.
	localPrefixes []string
	// members are the configured members of local groups.
	members map[identity.Principal][]identity.Principal
	// unlisted is told of each local SID whose members are unknown.
	unlisted func(identity.Principal)
}

// appendEntries appends the entries that allow or deny the holders of a SID.
func (t *trustees) appendEntries(entries []policy.Entry, sid identity.Principal, allow bool) []policy.Entry {
	members, listed := t.members[sid]
	if !listed {
		members = []identity.Principal{sid}
	}
	for _, p := range members {
		local := hasAnyPrefix(p, t.localPrefixes)
		if local {
			t.unlisted(p)
		}
		membersUnknown := local || hasAnyPrefix(p, unknowablePrefixes)
		heldByAll := p == identity.SIDEveryone || p == identity.SIDAuthenticatedUsers || p == identity.SIDNetwork
		switch {
		case local && allow:
			continue
		case membersUnknown && !allow:
			// Anyone might hold it, so everyone is denied.
			p = identity.Everyone
		case heldByAll:
			// The sync's guard against making many documents public must recognise these.
			p = identity.Everyone
		}
		entries = append(entries, policy.Entry{Principal: p, Allow: allow})
	}
	return entries
}

func hasAnyPrefix(sid identity.Principal, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(string(sid)+"-", prefix) })
}
