package files

import (
	"time"

	"golang.org/x/sys/unix"
)

// rememberTouchedFor is how long, at least, a name is remembered after its attributes changed. A hard
// link that outlives this is seen as one.
const rememberTouchedFor = time.Second

// unseenChanges keeps track of changes that may have been made through a new hard link. The kernel
// reports those only under that name, which may be gone before anyone can ask what file it stood for.
// The file's ctime still tells, so the next survey hints every file that has changed since.
type unseenChanges struct {
	// since is the earliest time of such a change, or zero if none is suspected.
	since time.Time
	// searching is what since was when the running survey began.
	searching time.Time
	// touched has the names whose attributes changed after the time aged, each with a time before
	// the change. touchedBefore has those of the period before.
	touched, touchedBefore map[entryName]time.Time
	aged                   time.Time
}

type entryName struct {
	folder *watchedPath
	name   string
}

// note suspects a change if a file's name goes, or is given to another file, soon after its attributes changed.
func (u *unseenChanges) note(s sighting) {
	if s.name == "" || s.is(unix.IN_ISDIR) {
		return
	}
	name := entryName{s.at, s.name}
	if s.is(unix.IN_ATTRIB) {
		if u.touched == nil {
			u.touched = map[entryName]time.Time{}
		}
		u.touched[name] = s.after
		return
	}
	for _, period := range []map[entryName]time.Time{u.touched, u.touchedBefore} {
		if after, wasTouched := period[name]; wasTouched {
			u.suspect(after)
		}
	}
}

func (u *unseenChanges) suspect(after time.Time) {
	if u.since.IsZero() || after.Before(u.since) {
		u.since = after
	}
}

// age forgets the names that were touched long ago.
func (u *unseenChanges) age(now time.Time) {
	if now.Sub(u.aged) >= rememberTouchedFor {
		u.aged = now
		u.touchedBefore = u.touched
		u.touched = nil
	}
}

func (u *unseenChanges) beginSearch() {
	u.searching = u.since
	u.since = time.Time{}
}

func (u *unseenChanges) endSearch() { u.searching = time.Time{} }

// mayInclude reports whether a file changed late enough to be one that the running survey looks for.
func (u *unseenChanges) mayInclude(file inode) bool {
	return !u.searching.IsZero() && file.stableAt().After(u.searching)
}
