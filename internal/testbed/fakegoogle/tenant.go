// Package fakegoogle is a fake server for Google Workspace: Drive v3, the Admin Directory and the
// token endpoint. It decides access by a rule of its own, and shares no code with the connector.
package fakegoogle

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Media types that Drive treats specially.
const (
	Folder = "application/vnd.google-apps.folder"
	Doc    = "application/vnd.google-apps.document"
)

const (
	// Admin is the administrator's account, which every tenant has.
	Admin = "admin@example.test"
	// Everybody, as a group's member, is the whole organisation.
	Everybody = "C0customer"
)

// A User is an account.
type User struct {
	Email               string
	Aliases             []string
	Suspended, Archived bool
	// A Guest is in the directory, and not of the organisation.
	Guest bool
	// NoDrive says that Drive is turned off for the account.
	NoDrive bool
}

func (u *User) signsIn() bool { return u != nil && !u.Suspended && !u.Archived }

// A Grant is a permission set directly on an item.
type Grant struct {
	// Type is user, group, domain or anyone, and To an address or a domain.
	Type, To string
	// Role is reader if empty.
	Role, View string
	LinkOnly   bool
	Expires    time.Time

	// formerly is the address that a renamed account had, which Drive may go on showing.
	formerly string
	deleted  bool
}

// An Item is a file, a folder or a shared drive, whose Grants are its members.
type Item struct {
	Name, Type, Text, Parent string
	// Owner has no meaning inside a shared drive.
	Owner                         string
	Grants                        []Grant
	SharedDrive, Limited, Trashed bool
	// Opaque items answer 403 to whoever asks for their permissions, and Huge ones to an export.
	Opaque, Huge bool

	id           string
	version      int
	restrictions Restrictions
}

// Restrictions of a shared drive override the grants inside it, which are still listed.
type Restrictions struct{ MembersOnly, DomainOnly bool }

type group struct {
	id      string
	members []string
	aliases []string
}

func (w *Tenant) newID(prefix string) string {
	w.serial++
	return fmt.Sprintf("%s%05d", prefix, w.serial)
}

// AddUser returns the account's id.
func (w *Tenant) AddUser(email string) string {
	w.Lock()
	defer w.Unlock()
	id := w.newID("10")
	w.users[id] = &User{Email: email}
	return id
}

// EditUser changes an account, or with a nil function deletes it.
func (w *Tenant) EditUser(email string, edit func(*User)) {
	w.Lock()
	defer w.Unlock()
	if edit == nil {
		delete(w.users, w.userID(email))
		w.editGrants("user", email, func(g *Grant) { g.deleted = true })
		return
	}
	u := w.users[w.userID(email)]
	if edit(u); u.Email != email {
		w.rename("user", email, u.Email)
	}
}

// RenameGroup keeps the old address as an alias.
func (w *Tenant) RenameGroup(from, to string) {
	w.Lock()
	defer w.Unlock()
	w.groups[to] = w.groups[from]
	w.groups[to].aliases = append(w.groups[to].aliases, from)
	delete(w.groups, from)
	w.rename("group", from, to)
}

// rename lets a user or group keep all that it has.
func (w *Tenant) rename(kind, from, to string) {
	w.editGrants(kind, from, func(g *Grant) { g.To, g.formerly = to, cmp.Or(g.formerly, from) })
	for _, item := range w.items {
		if item.Owner == from {
			item.Owner = to
		}
	}
	for _, g := range w.groups {
		if i := slices.Index(g.members, from); i >= 0 {
			g.members = slices.Concat(g.members[:i], []string{to}, g.members[i+1:])
		}
	}
	w.logs[to], w.logs[from] = w.logs[from], nil
}

func (w *Tenant) editGrants(kind, to string, edit func(*Grant)) {
	for _, item := range w.items {
		item.Grants = slices.Clone(item.Grants) // The test may share them among items.
		for i, g := range item.Grants {
			if g.Type == kind && g.To == to && !g.deleted {
				edit(&item.Grants[i])
			}
		}
	}
}

// Restrict changes a shared drive's settings. Google does not promise to log that, so it is not logged.
func (w *Tenant) Restrict(drive string, to Restrictions) {
	w.Change(func() { w.items[drive].restrictions = to })
}

func (w *Tenant) userID(email string) string {
	for id, u := range w.users {
		if strings.EqualFold(u.Email, email) {
			return id
		}
	}
	return ""
}

// SetGroup makes a group or replaces its members, and returns its id.
func (w *Tenant) SetGroup(email string, members ...string) string {
	w.Lock()
	defer w.Unlock()
	if w.groups[email] == nil {
		w.groups[email] = &group{id: w.newID("0g")}
	}
	w.groups[email].members = members
	return w.groups[email].id
}

// Add returns the item's id.
func (w *Tenant) Add(item Item) string {
	w.Lock()
	defer w.Unlock()
	item.id = w.newID("1F")
	w.items[item.id] = &item
	w.record(&item, w.home(&item))
	return item.id
}

// Edit changes an item, or with a nil function deletes it. Nothing is logged for what only
// inherits the change.
func (w *Tenant) Edit(id string, edit func(*Item)) {
	w.Lock()
	defer w.Unlock()
	item, was := w.items[id], map[*Item]string{}
	for _, other := range w.items {
		if slices.Contains(w.chain(other), item) {
			was[other] = w.home(other)
		}
	}
	if item.version++; edit != nil {
		edit(item)
		w.record(item, w.home(item))
	}
	w.record(item, was[item])
	for other, home := range was {
		switch {
		case edit == nil && home == was[item]:
			delete(w.items, other.id)
		case edit == nil:
			other.Parent = ""
			other.version++
			w.record(other, home)
		case w.items[home] != nil && w.driveOf(other) == "":
			other.Owner = item.Owner // Whoever takes a folder out of a shared drive comes to own all of it.
		case home != was[item] && home != w.home(other):
			w.record(other, home) // Its owner has lost it to a shared drive.
		}
	}
}

func (w *Tenant) record(item *Item, log string) {
	w.logs[log] = append(w.logs[log], change{item.id, item.SharedDrive})
}

// chain returns an item and the folders above it.
func (w *Tenant) chain(item *Item) (chain []*Item) {
	for ; item != nil; item = w.items[item.Parent] {
		chain = append(chain, item)
	}
	return chain
}

func (w *Tenant) driveOf(item *Item) string {
	if chain := w.chain(item); chain[len(chain)-1].SharedDrive {
		return chain[len(chain)-1].id
	}
	return ""
}

// home returns the id of the item's shared drive, or else its owner's address.
func (w *Tenant) home(item *Item) string {
	if drive := w.driveOf(item); drive != "" {
		return drive
	}
	return item.Owner
}

func (w *Tenant) trashed(item *Item) bool {
	return slices.ContainsFunc(w.chain(item), func(above *Item) bool { return above.Trashed && w.home(above) == w.home(item) })
}

// A reach is a grant as it bears on an item. A blocked one stops at a limited-access folder.
type reach struct {
	Grant
	from    *Item
	blocked bool
}

func (w *Tenant) reaches(item *Item) (all []reach) {
	limited, personal := false, w.driveOf(item) == ""
	for _, above := range w.chain(item) {
		if personal {
			role := map[bool]string{true: "owner", false: "writer"}[above == item]
			all = append(all, reach{Grant{Type: "user", To: above.Owner, Role: role}, above, limited})
		}
		for _, g := range above.Grants {
			all = append(all, reach{g, above, limited && g.Role != "organizer"})
		}
		limited = limited || above.Limited
	}
	return all
}

func (w *Tenant) inGroup(email, name string, seen map[string]bool) bool {
	if seen[name] || w.groups[name] == nil {
		return false
	}
	seen[name] = true
	return slices.ContainsFunc(w.groups[name].members, func(m string) bool {
		return m == email || m == Everybody && !w.isGuest(email) || w.inGroup(email, m, seen)
	})
}

func (w *Tenant) isGuest(email string) bool { return w.users[w.userID(email)].Guest }

// opens is the access rule.
func (w *Tenant) opens(email string, item *Item, hasLink bool, at time.Time) bool {
	if drive := w.items[w.driveOf(item)]; drive != nil {
		if drive.restrictions.DomainOnly && w.isGuest(email) || drive.restrictions.MembersOnly && item != drive && !w.opens(email, drive, false, at) {
			return false
		}
	}
	return slices.ContainsFunc(w.reaches(item), func(r reach) bool {
		if r.blocked || r.deleted || r.View != "" || r.LinkOnly && !hasLink || !r.Expires.IsZero() && !at.Before(r.Expires) {
			return false
		}
		return r.Type == "anyone" || r.Type == "domain" && strings.HasSuffix(email, "@"+r.To) && !w.isGuest(email) ||
			r.Type == "user" && strings.EqualFold(r.To, email) || r.Type == "group" && w.inGroup(email, r.To, map[string]bool{})
	})
}

// Finds returns, in order, the ids of the files that a person can open without being sent a link.
func (w *Tenant) Finds(email string, at time.Time) (ids []string) {
	w.Lock()
	defer w.Unlock()
	for _, item := range w.sortedItems() {
		if !item.SharedDrive && item.Type != Folder && !w.trashed(item) && w.users[w.userID(email)].signsIn() && w.opens(email, item, false, at) {
			ids = append(ids, item.id)
		}
	}
	return ids
}

func (w *Tenant) sortedItems() (items []*Item) {
	for _, id := range slices.Sorted(maps.Keys(w.items)) {
		items = append(items, w.items[id])
	}
	return items
}
