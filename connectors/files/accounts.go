package files

import (
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/aclsync/aclsync/identity"
)

// An accountFile is /etc/passwd, /etc/group or /etc/shadow. Lines that the C library would skip
// are skipped too. Warnings never quote a line, which may hold a password's hash.
type accountFile struct {
	path, text string
	line       int
	warnings   []string
}

func (f *accountFile) warn(message string) {
	f.warnings = append(f.warnings, fmt.Sprintf("%s: line %d: %s", f.path, f.line, message))
}

// records yields each line as exactly width fields. The fields that a line lacks are empty.
func (f *accountFile) records(width int) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		f.line = 0
		for line := range strings.Lines(f.text) {
			f.line++
			line = strings.TrimSpace(line)
			switch {
			case line == "" || line[0] == '#':
			case line[0] == '+' || line[0] == '-':
				f.warn("NIS entries are not followed; set `directory` on the source")
			default:
				fields := make([]string, width)
				copy(fields, strings.SplitN(line, ":", width))
				if !yield(fields) {
					return
				}
			}
		}
	}
}

func parseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimSpace(text), "+"), 10, 32)
	return uint32(id), err == nil && id != math.MaxUint32
}

// member ties a login to the groups that list it. The uid would not do, as logins may share one.
func member(login string) identity.Principal { return identity.KindLink.Of(login) }

func validLogin(login string) bool {
	return login != "" && utf8.ValidString(login) && member(login).Validate() == nil
}

// users reads the form login:password:uid:gid:comment:home:shell.
func (f *accountFile) users() []identity.User {
	var users []identity.User
	seen := map[string]bool{}
	for fields := range f.records(7) {
		login := fields[0]
		uid, uidOK := parseID(fields[2])
		gid, gidOK := parseID(fields[3])
		switch {
		case !validLogin(login) || !uidOK || !gidOK:
			f.warn("skipped, for want of a login, a numeric uid and a numeric gid")
		case seen[login]:
			f.warn("skipped, because an earlier line has the same login")
		default:
			seen[login] = true
			name, _, _ := strings.Cut(fields[4], ",")
			users = append(users, identity.User{
				// Hosts reuse both uids and logins, but seldom the two together.
				StableID:   fmt.Sprintf("%d:%s", uid, login),
				Login:      login,
				Name:       printable(name),
				Principals: []identity.Principal{identity.UID(uid), identity.GID(gid), member(login)},
			})
		}
	}
	return users
}

// groups reads the form name:password:gid:login,login.
func (f *accountFile) groups() []identity.Group {
	var groups []identity.Group
	for fields := range f.records(4) {
		gid, ok := parseID(fields[2])
		if !ok {
			f.warn("skipped, for want of a numeric gid")
			continue
		}
		group := identity.Group{Name: printable(fields[0]), Principals: []identity.Principal{identity.GID(gid)}}
		for login := range strings.SplitSeq(fields[3], ",") {
			login = strings.TrimLeft(login, " \t")
			if validLogin(login) {
				group.Members = append(group.Members, member(login))
			}
		}
		groups = append(groups, group)
	}
	return groups
}

// expire reads the form login:password:changed:min:max:warn:inactive:expires:reserved. The password
// is ignored: an account whose password is locked can still log in with a key.
func (f *accountFile) expire(users []identity.User) {
	pending := map[string]*identity.User{}
	for i := range users {
		pending[users[i].Login] = &users[i]
	}
	for fields := range f.records(9) {
		user := pending[fields[0]]
		if user == nil {
			continue
		}
		delete(pending, user.Login)
		expires, ok := expiry(fields[2], fields[4], fields[6], fields[7])
		user.Expires = expires
		if !ok {
			user.Disabled = true
			f.warn("a date is not a number of days, so the account counts as disabled")
		}
	}
}

// expiry returns when an account stops working: on its last day, or once its password has been
// out of date for the period of inactivity. All four are in days, and unset if empty or negative.
func expiry(changed, maxAge, inactive, expires string) (_ time.Time, ok bool) {
	const never = 2_932_897 // the first day of the year 10000
	ok = true
	days := func(text string) int64 {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil && text != "" {
			ok = false
		}
		if err != nil || n < 0 {
			return never
		}
		return min(n, never)
	}
	day := days(expires)
	lastChange := days(changed)
	grace := days(maxAge) + days(inactive)
	// A change on day 0 means that the password must be changed at the next login.
	if lastChange > 0 {
		day = min(day, lastChange+grace+1)
	}
	if day >= never {
		return time.Time{}, ok
	}
	return time.Unix(day*24*60*60, 0).UTC(), ok
}
