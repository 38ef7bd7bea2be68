package simulation

import (
	"slices"
	"sync"
	"time"

	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// aclsync KNOWS of a change once a listing, a container probe or a directory read that BEGAN after
// the change has reported its subject to a live instance. A call that began earlier proves nothing,
// since a source may hold what it has read for any time. A hint is no knowledge either. So each
// report sets a floor: the source's version as the call began. Whatever a person is shown must be
// open to them in some version at or above the floors of the document, of each gate above it, and
// of the person.
//
// A floor binds every instance, for good, one second after the report. There are two exceptions:
//   - An instance that dies within that second takes the report with it.
//   - If the instance could store nothing during that second, the floor binds only that instance,
//     from five seconds after the report or the start of that trouble.
const (
	bindsAfter = time.Second
	// noticeWithin is how long an instance may take to find that it cannot store what it was told.
	noticeWithin = 250 * time.Millisecond
)

type subject struct {
	kind fakesource.Subject
	id   string
}

// floors are versions of the source.
type floors map[subject]int

func (f floors) raise(r fakesource.Report) {
	for _, id := range r.IDs {
		s := subject{kind: r.Subject, id: id}
		f[s] = max(f[s], r.Version)
	}
}

type heard struct {
	fakesource.Report
	by *instance
	// binds is when it has been known for long enough.
	binds time.Time
}

// A span is a time during which nothing can be stored.
type span struct{ from, to time.Time }

// troubleFor includes the back-off that follows a trouble, which is at most as long as that lasted.
func troubleFor(d time.Duration) span {
	return span{from: time.Now(), to: time.Now().Add(2*d + 200*time.Millisecond)}
}

// knowledge is what aclsync is bound by. Only hear may be called by other goroutines than the test's.
type knowledge struct {
	mu sync.Mutex
	// recent are the reports of the last second, oldest first.
	recent []heard

	// troubles are the times at which no instance can store anything, and unstored the reports made then.
	troubles []span
	unstored []heard
	shared   floors
	own      map[*instance]floors
}

func newKnowledge() *knowledge { return &knowledge{shared: floors{}, own: map[*instance]floors{}} }

func (k *knowledge) hear(by *instance, r fakesource.Report) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.recent = append(k.recent, heard{Report: r, by: by, binds: time.Now().Add(bindsAfter)})
}

// age raises the floors by the reports that have come to bind.
func (k *knowledge) age(now time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for len(k.recent) > 0 && k.recent[0].binds.Before(now) {
		k.classify(k.recent[0])
		k.recent = k.recent[1:]
	}
	k.unstored = slices.DeleteFunc(k.unstored, func(h heard) bool {
		if !h.binds.Before(now) {
			return false
		}
		if k.own[h.by] == nil {
			k.own[h.by] = floors{}
		}
		k.own[h.by].raise(h.Report)
		return true
	})
}

func (k *knowledge) classify(h heard) {
	if !h.by.died.IsZero() && !h.by.died.After(h.binds) {
		return
	}
	told := h.binds.Add(-bindsAfter)
	troubles := slices.Concat(k.troubles, h.by.troubles)
	troubles = slices.DeleteFunc(troubles, func(s span) bool { return s.to.Before(told) || s.from.After(h.binds) })
	if len(troubles) == 0 {
		k.shared.raise(h.Report)
		return
	}
	since := slices.MinFunc(troubles, func(a, b span) int { return a.from.Compare(b.from) }).from
	if since.Before(told) {
		since = told
	}
	h.binds = since.Add(store.RefuseAfter + noticeWithin)
	k.unstored = append(k.unstored, h)
}

func (k *knowledge) floor(in *instance, kind fakesource.Subject, id string) int {
	s := subject{kind: kind, id: id}
	return max(k.shared[s], k.own[in][s])
}
