package identity

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Person is an account with its user id settled.
type Person struct {
	User
	// UserID is the lower-cased mail address, else the lower-cased login. It is empty for an
	// account that could not be told from another, which gets nothing.
	UserID string
	// Realm is where UserID is unique. It is empty for a mail address, which is unique everywhere.
	Realm string

	holds []int32 // indexes into Roster.principals, ascending
}

// Names returns, lower-cased and in order, every name under which the person can be asked for.
func (p Person) Names() []string {
	names := append([]string{p.UserID, p.Login, p.Email}, p.Aliases...)
	for i, name := range names {
		names[i] = FoldName(strings.TrimSpace(name))
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// RosterOptions says which principals a source's people carry.
type RosterOptions struct {
	// ByName adds, case-folded, the names of people and groups: "user:ada", "group:eng",
	// "email:ada@example.com", and each of those without its prefix.
	ByName bool
	// Keep selects the principals that matter to the source. Nil keeps all.
	Keep func(Principal) bool
	// DeniesByID says that the source's denies name only numeric ids and SIDs, in one spelling.
	DeniesByID bool
}

// A Roster is a Listing with groups expanded: who is who, and what each holds.
type Roster struct {
	People []Person
	// Warnings has the listing's own, and those about ids and names that clash.
	Warnings []string

	principals []Principal // ascending
	unread     map[Principal]bool
	conferred  map[Principal]bool
	denies     *denyIndex // nil with DeniesByID
}

// NewRoster expands a listing, which it does not change. A caller that stores the result must first
// give a listing without a Realm one that is its source's alone.
func NewRoster(l Listing, options RosterOptions) *Roster {
	r := &Roster{People: make([]Person, len(l.Users)), Warnings: slices.Clone(l.Warnings)}
	for i, u := range l.Users {
		r.People[i].User = u
	}
	r.assignIDs(cmp.Or(l.Realm, "unnamed"))
	r.expand(l, options)
	if !options.DeniesByID {
		r.denies = &denyIndex{groups: l.Groups}
	}
	return r
}

// Holds returns the principals of the person at an index of People, in order. Everyone is implied.
func (r *Roster) Holds(person int) []Principal {
	held := make([]Principal, len(r.People[person].holds))
	for i, p := range r.People[person].holds {
		held[i] = r.principals[p]
	}
	return held
}

// Unread reports whether someone may hold p without the roster showing it: p belongs to a group
// whose members could not all be read, is a name that fits two accounts or groups, or follows from
// holding one of those. Like a deny, it goes by any name and spelling. It does not reflect
// Listing.GroupsMissing.
func (r *Roster) Unread(p Principal) bool { return r.unread[p] || r.meaningOf(p).unread }

// UnreadPrincipals returns, in order, the principals that a person can carry without the roster showing it.
func (r *Roster) UnreadPrincipals() []Principal {
	var unread []Principal
	for p := range r.unread {
		_, carried := slices.BinarySearch(r.principals, p)
		if carried && p.Validate() == nil {
			unread = append(unread, p)
		}
	}
	slices.Sort(unread)
	return unread
}

// Conferred reports whether p belongs to a group that the listing saw.
func (r *Roster) Conferred(p Principal) bool { return r.conferred[p] }

func (r *Roster) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// assignIDs gives each person a user id, and then takes it from those whom it does not tell apart.
func (r *Roster) assignIDs(realm string) {
	mails, logins := r.namesForIDs()
	addresses := make(map[string]int, len(r.People))
	for _, mail := range mails {
		addresses[mail]++
	}
	type key struct {
		id        string
		isAddress bool
	}
	claims := make(map[key]int, len(r.People))
	for i := range r.People {
		p := &r.People[i]
		mail := mails[i]
		switch {
		case address(p.ID) != "":
			p.UserID = address(p.ID)
		case strings.TrimSpace(p.ID) != "":
			p.UserID = FoldName(strings.TrimSpace(p.ID))
			p.Realm = cmp.Or(p.Origin, realm)
		case mail != "" && addresses[mail] == 1:
			p.UserID = mail
		default:
			p.UserID = logins[i]
			p.Realm = cmp.Or(p.Origin, realm)
		}
		claims[key{p.UserID, p.Realm == ""}]++
	}
	for i := range r.People {
		p := &r.People[i]
		duplicate := claims[key{p.UserID, p.Realm == ""}] > 1
		anothersAddress := p.Realm != "" && claims[key{p.UserID, true}] > 0
		switch {
		case p.UserID == "":
			r.warn("account %q has neither a login nor a mail address of its own, and gets no access", p.StableID)
		case p.StableID == "":
			r.warn("account %q has no stable id, and gets no access", p.UserID)
		case duplicate || anothersAddress:
			r.warn("account %q shares the user id %q with another, and gets no access", p.StableID, p.UserID)
		default:
			continue
		}
		p.UserID = ""
	}
}

// namesForIDs returns the address and the login from which each person's user id is made. They are
// the account's first ones, unless its FormerID is among the others and is nobody else's first.
func (r *Roster) namesForIDs() (mails, logins []string) {
	mails = make([]string, len(r.People))
	logins = make([]string, len(r.People))
	for i := range r.People {
		mails[i] = address(r.People[i].Email)
		logins[i] = FoldName(strings.TrimSpace(r.People[i].Login))
	}
	r.preferFormerIDs(mails, func(u *User) []string { return u.OtherEmails })
	r.preferFormerIDs(logins, func(u *User) []string { return u.OtherLogins })
	for i, mail := range mails {
		mails[i] = address(mail)
	}
	return mails, logins
}

// preferFormerIDs replaces, in a list with one name for each person, those that namesForIDs describes.
func (r *Roster) preferFormerIDs(first []string, others func(*User) []string) {
	if !slices.ContainsFunc(r.People, func(p Person) bool { return p.FormerID != "" }) {
		return
	}
	taken := make(map[string]bool, len(first))
	for _, name := range first {
		taken[name] = true
	}
	for i := range r.People {
		u := &r.People[i].User
		isFormerID := func(name string) bool { return FoldName(strings.TrimSpace(name)) == u.FormerID }
		if u.FormerID != "" && !taken[u.FormerID] && slices.ContainsFunc(others(u), isFormerID) {
			first[i] = u.FormerID
		}
	}
}

// address returns a mail address in its canonical form, or "" if the text is not one.
func address(text string) string {
	text = FoldName(strings.TrimSpace(text))
	if at := strings.LastIndexByte(text, '@'); at <= 0 || at == len(text)-1 {
		return ""
	}
	return text
}
