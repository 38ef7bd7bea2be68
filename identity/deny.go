package identity

import (
	"slices"
	"strings"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"
)

// Denied returns, in order, the indexes in People of those whom a deny on p reaches by name. That is
// any name of theirs, of a group of theirs or of a principal that they hold, in any spelling. A deny
// also reaches whoever Holds its principal.
func (r *Roster) Denied(p Principal) []uint32 { return r.meaningOf(p).people.ToArray() }

// AnswersTo reports whether the person at an index of People is among Denied(p).
func (r *Roster) AnswersTo(person int, p Principal) bool {
	return r.meaningOf(p).people.ContainsInt(person)
}

// FitsNobody reports whether a deny on p names no account, group or held principal in any spelling.
// It is false for a numeric id or a SID, which cannot be misspelt and often outlives its account.
func (r *Roster) FitsNobody(p Principal) bool {
	if p.Kind().IsID() || p.Kind() == kindReserved {
		return false
	}
	return !r.meaningOf(p).known && !r.Unread(p)
}

// A meaning is whom a denied name stands for.
type meaning struct {
	people *roaring.Bitmap
	// known says that something has the name, if only an empty group.
	known bool
	// unread says that it may stand for anybody.
	unread bool
}

var noMeaning = meaning{people: roaring.New()}

// A denyIndex finds people and groups by all their names. It is filled when the first deny needs it.
type denyIndex struct {
	groups []Group

	mu sync.Mutex
	// usersByKey and groupsByKey hold indexes of the listing.
	usersByKey  map[nameKey][]int
	groupsByKey map[nameKey][]int
	// unread has the loosened spelling of each principal that anybody may hold.
	unread   map[string]bool
	meanings map[Principal]meaning
}

func (r *Roster) meaningOf(p Principal) meaning {
	x := r.denies
	if x == nil || p == Everyone || p == Nobody {
		return noMeaning
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.meanings == nil {
		x.fill(r)
	}
	m, isCached := x.meanings[p]
	if !isCached {
		m = x.search(p)
		x.meanings[p] = m
	}
	return m
}

func (x *denyIndex) fill(r *Roster) {
	x.meanings = map[Principal]meaning{}
	x.usersByKey = map[nameKey][]int{}
	for i := range r.People {
		u := &r.People[i].User
		addKeys(x.usersByKey, i, KindUser, userNames(u), u.Principals)
	}
	x.groupsByKey = map[nameKey][]int{}
	for i, g := range x.groups {
		addKeys(x.groupsByKey, i, KindGroup, append([]string{g.Name}, g.OtherNames...), g.Principals)
	}
	x.unread = map[string]bool{string(Everyone): true}
	for p := range r.unread {
		if p != "" && p.Kind() != KindLink {
			x.unread[loosen(string(p))] = true
		}
	}
}

func userNames(u *User) []string {
	names := slices.Concat([]string{u.Login, u.Email}, u.Aliases, u.OtherEmails, u.OtherLogins, u.OtherNames)
	// A row's number is no name: the same number may be the token of an unrelated group.
	isNumber := strings.Trim(u.ID, "0123456789") == ""
	if !isNumber {
		names = append(names, u.ID)
	}
	return names
}

// addKeys files the user or group at index i under its names and principals.
func addKeys(table map[nameKey][]int, i int, kind Kind, names []string, principals []Principal) {
	for _, name := range names {
		key := nameKey{kind, loosen(name)}
		if key.name != "" {
			table[key] = appendNew(table[key], i)
		}
	}
	for _, p := range principals {
		key := keyOf(p)
		table[key] = appendNew(table[key], i)
	}
}

// search goes from a name down through the groups that have it. Members are matched as generously
// as the name, so a respelt token does not take its holder out of a denied group.
func (x *denyIndex) search(p Principal) meaning {
	m := meaning{people: roaring.New()}
	seenGroups := map[int]bool{}
	for queue := []Principal{p}; len(queue) > 0; queue = queue[1:] {
		name := queue[0]
		if name.Kind() != KindLink && x.unread[loosen(string(name))] {
			m.unread = true
		}
		for _, key := range keyOf(name).matches() {
			x.addUsers(&m, key)
			for _, group := range x.groupsByKey[key] {
				if seenGroups[group] {
					continue
				}
				seenGroups[group] = true
				m.known = true
				m.unread = m.unread || x.groups[group].Unread
				queue = append(queue, x.groups[group].Members...)
				for _, member := range x.groups[group].UnknownMembers {
					x.addUsers(&m, nameKey{KindUser, loosen(member)})
				}
			}
		}
	}
	return m
}

func (x *denyIndex) addUsers(m *meaning, key nameKey) {
	for _, user := range x.usersByKey[key] {
		m.known = true
		m.people.AddInt(user)
	}
}
