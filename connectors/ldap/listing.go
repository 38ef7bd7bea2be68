package ldap

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

// A reading holds the entries of one pass over the directory, before members are linked to their entries.
type reading struct {
	settings *settings
	now      time.Time
	names    names

	accounts      []*account
	groups        []*group
	groupsMissing bool
	// accountsElsewhere says that a referral among the accounts is all that was not read.
	accountsElsewhere bool
	// onAccounts, unless nil, is given a complete list of the accounts before the groups are read.
	onAccounts func(identity.Listing)

	// rightsUntested says that the server would not tell which attributes it keeps from us.
	rightsUntested bool

	// marked asks for each entry's mark. Newest is then the latest timestamp among them.
	marked bool
	newest time.Time
}

func newReading(schema *settings) *reading {
	return &reading{settings: schema, names: names{}, now: time.Now()}
}

func (r *reading) userQuery() query  { return r.withMarks(r.settings.userQuery()) }
func (r *reading) groupQuery() query { return r.withMarks(r.settings.groupQuery()) }

func (r *reading) withMarks(q query) query {
	if r.marked {
		q.attributes = append(q.attributes, r.settings.markAttributes()...)
	}
	return q
}

func (r *reading) mark(e *goldap.Entry) mark {
	if !r.marked {
		return mark{}
	}
	r.newest = later(r.newest, e)
	return r.settings.markOf(e)
}

func (r *reading) entries() []*name {
	entries := make([]*name, 0, len(r.accounts)+len(r.groups))
	for _, a := range r.accounts {
		entries = append(entries, a.name)
	}
	for _, g := range r.groups {
		entries = append(entries, g.name)
	}
	return entries
}

// listing ties members to entries. It may be called once.
func (r *reading) listing() identity.Listing {
	l := linker{
		ambiguous: separate(r.entries()),
		byLogin:   make(map[string][]*account, len(r.accounts)),
		byGID:     map[identity.Principal][]identity.Principal{},
	}
	listing := identity.Listing{
		Users:             make([]identity.User, 0, len(r.accounts)),
		Groups:            make([]identity.Group, 0, len(r.groups)),
		GroupsMissing:     r.groupsMissing,
		AccountsElsewhere: r.accountsElsewhere,
	}
	for _, a := range r.accounts {
		if a.user.Login == "" {
			// An address-book contact must not become a person who can be given a key.
			l.warn(a.name, fmt.Sprintf("has no %s, so it is not an account; user_filter can leave it out", r.settings.Attributes.Login))
			continue
		}
		listing.Users = append(listing.Users, l.user(a))
	}
	for _, g := range r.groups {
		if !g.distribution {
			listing.Groups = append(listing.Groups, l.group(g))
		}
	}
	if r.settings.domain != nil {
		listing.Groups = append(listing.Groups, bySignIn())
	}
	listing.Warnings = l.warnings
	if l.unlisted > 0 {
		listing.Warnings = append(listing.Warnings, fmt.Sprintf("%d more warnings about entries are left out", l.unlisted))
	}
	return listing
}

// A linker turns each way of naming a member into links. It must see every user before any group.
type linker struct {
	ambiguous map[identity.Principal]bool
	byLogin   map[string][]*account // by folded login
	byGID     map[identity.Principal][]identity.Principal
	warnings  []string
	unlisted  int
}

func (l *linker) user(a *account) identity.User {
	l.warn(a.name, a.warnings...)
	a.name.isAccount = true
	for _, login := range a.logins {
		if folded := identity.FoldName(login); !slices.Contains(l.byLogin[folded], a) {
			l.byLogin[folded] = append(l.byLogin[folded], a)
		}
	}
	if a.primary.Kind() == identity.KindGID {
		l.byGID[a.primary] = append(l.byGID[a.primary], a.name.link)
	}
	u := a.user
	u.Principals = append(u.Principals, a.name.link)
	u.StableID = cmp.Or(u.StableID, strings.TrimPrefix(string(a.name.link), string(identity.KindLink.Of(""))))
	return u
}

func (l *linker) group(g *group) identity.Group {
	l.warn(g.name, g.warnings...)
	out := identity.Group{Name: g.title, OtherNames: g.otherNames, Unread: g.unread}
	// Where one entry is a person and their own group, its link stands for the person. Otherwise
	// the group's members would join every group that the person is in.
	if !g.name.isAccount {
		out.Principals = append(out.Principals, g.name.link)
	}
	if g.gid != "" {
		out.Principals = append(out.Principals, g.gid)
	}
	out.Principals = append(out.Principals, g.also...)

	primary := l.byGID[g.primary]
	if g.primary.Kind() == identity.KindSID { // Those accounts hold the SID themselves.
		primary = []identity.Principal{g.primary}
	}
	out.Members = append(make([]identity.Principal, 0, len(primary)+len(g.members)+len(g.memberUIDs)), primary...)
	for _, member := range g.members {
		if member.link == "" || l.ambiguous[member.link] {
			out.Unread = true
			l.warn(g.name, fmt.Sprintf("member %q is malformed or fits several entries, and is left out", member.dn))
			continue
		}
		out.Members = append(out.Members, member.link)
	}
	for _, login := range g.memberUIDs {
		links, doubt := l.owners(login)
		out.Members = append(out.Members, links...)
		if doubt != "" {
			out.Unread = true
			l.warn(g.name, fmt.Sprintf("member %q %s, and is left out", login, doubt))
		}
	}
	return out
}

// owners returns the accounts that a memberUid names, or why hosts could disagree about that.
// The schema compares memberUid by exact letter case, though uid without it.
func (l *linker) owners(login string) (links []identity.Principal, doubt string) {
	candidates := l.byLogin[identity.FoldName(login)]
	enabled := 0
	for _, a := range candidates {
		if slices.Contains(a.logins, login) {
			links = append(links, a.name.link)
			if !a.user.Disabled {
				enabled++
			}
		}
	}
	switch {
	case enabled > 1:
		return nil, "is the login of several accounts"
	case len(links) == 0 && len(candidates) > 0:
		return nil, "fits a login only in another letter case"
	}
	return links, ""
}

// maxWarnings keeps a problem that every entry shares from flooding the run's record.
const maxWarnings = 100

func (l *linker) warn(entry *name, messages ...string) {
	for _, message := range messages {
		if len(l.warnings) == maxWarnings {
			l.unlisted++
			continue
		}
		l.warnings = append(l.warnings, entry.dn+": "+message)
	}
}
