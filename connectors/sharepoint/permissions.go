package sharepoint

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

const (
	// kindEntra is a user or group by its object id, and kindOwners a group's owners.
	kindEntra  identity.Kind = "entra"
	kindOwners identity.Kind = "owners"
	// kindClaim is a SharePoint login name that comes without an object id. Nobody holds a person's,
	// since a newcomer can be given the name of someone who has left.
	kindClaim     identity.Kind = "claim"
	kindSiteGroup identity.Kind = "sitegroup"
	kindAdmins    identity.Kind = "siteadmins"
	// kindLibrary is whoever can read a library's root.
	kindLibrary identity.Kind = "library"

	userClaim     = "i:0#.f|membership|"
	staffClaim    = "c:0-.f|rolemanager|spo-grid-all-users/"
	everyoneClaim = "c:0(.s|true"
	securityClaim = "c:0t.c|tenant|"
	unifiedClaim  = "c:0o.c|federateddirectoryclaimprovider|"
)

func entra(id string) identity.Principal    { return kindEntra.Of(strings.ToLower(id)) }
func owners(id string) identity.Principal   { return kindOwners.Of(strings.ToLower(id)) }
func claim(login string) identity.Principal { return kindClaim.Of(identity.FoldName(login)) }

func (s site) group(id string) identity.Principal { return kindSiteGroup.Of(s.collection() + "/" + id) }
func (s site) administrators() identity.Principal { return kindAdmins.Of(s.collection()) }
func (l library) readers() identity.Principal     { return kindLibrary.Of(l.ID) }

// principalOf reads a login name and an object id, of which either may be empty. A group's login
// name outranks its id, which its owners share. A user's id outranks the name, which can be reused.
func principalOf(login, objectID string) identity.Principal {
	login = identity.FoldName(login)
	if id, ok := strings.CutPrefix(login, unifiedClaim); ok {
		if id, ok := strings.CutSuffix(id, "_o"); ok {
			return owners(id)
		}
		return entra(id)
	}
	if id, ok := strings.CutPrefix(login, securityClaim); ok {
		return entra(id)
	}
	if objectID != "" && (login == "" || strings.HasPrefix(login, userClaim)) {
		return entra(objectID)
	}
	return claim(login)
}

const noObjectID = " is named without an object id, and gets no access by that name"

// nameOnly returns the user principal name of a person who is named by nothing else.
func nameOnly(p identity.Principal) (string, bool) {
	return strings.CutPrefix(string(p), string(kindClaim.Of(userClaim)))
}

// readingLinks are the types of link that show content. Another, createOnly, only takes uploads.
var readingLinks = []string{"view", "edit", "review", "blocksDownload"}

type permission struct {
	Roles   []string  `json:"roles"`
	Expires time.Time `json:"expirationDateTime"`
	Link    *struct {
		Scope string `json:"scope"`
		Type  string `json:"type"`
	} `json:"link"`
	Grantee  grantee   `json:"grantedToV2"`
	Grantees []grantee `json:"grantedToIdentitiesV2"`
}

type grantee struct {
	User, Group, SiteGroup struct{ ID string }
	SiteUser               struct{ LoginName string }
}

// reads is false for unknown roles, and for links that work only for whoever has been handed them.
func (p permission) reads() bool {
	hasReadingRole := slices.ContainsFunc(p.Roles, func(role string) bool { return role == "read" || role == "write" || role == "owner" })
	if p.Link == nil {
		return hasReadingRole
	}
	forNamedPeople := p.Link.Scope == "users"
	return hasReadingRole && forNamedPeople && slices.Contains(readingLinks, p.Link.Type)
}

// readsDirectly reports whether the permission reads, and is not a sharing link.
func (p permission) readsDirectly() bool { return p.Link == nil && p.reads() }

// entries returns who can read an object of the site that has these permissions. A grant
// other than a link must be confirmed, by its assignee and expiry.
func (s site) entries(permissions []permission, confirmed func(identity.Principal, time.Time) bool) []policy.Entry {
	entries := []policy.Entry{policy.Allow(s.administrators())}
	for _, p := range permissions {
		if !p.reads() {
			continue
		}
		for _, g := range append([]grantee{p.Grantee}, p.Grantees...) {
			entry := policy.Entry{Allow: true, Expires: p.Expires}
			switch {
			case g == grantee{}: // an invitation that nobody has redeemed
				continue
			case g.SiteGroup.ID != "":
				entry.Principal = s.group(g.SiteGroup.ID)
			default:
				entry.Principal = principalOf(g.SiteUser.LoginName, cmp.Or(g.User.ID, g.Group.ID))
			}
			if p.Link != nil || confirmed(s.assignee(g), p.Expires) {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// assignee returns a grantee as a role assignment names it, which is without an object id.
func (s site) assignee(g grantee) identity.Principal {
	switch {
	case g.SiteGroup.ID != "":
		return s.group(g.SiteGroup.ID)
	case g.SiteUser.LoginName != "":
		return principalOf(g.SiteUser.LoginName, "")
	}
	return principalOf("", cmp.Or(g.User.ID, g.Group.ID))
}
