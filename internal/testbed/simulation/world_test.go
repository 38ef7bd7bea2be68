package simulation

import (
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

const sourceName = "share"

var (
	contentIndex = store.ContentIndex(sourceName)
	accessIndex  = store.AccessIndex(sourceName)
)

// A setting is what stays the same throughout a history.
type setting struct {
	fakesource.Options
	// Watch is false for a source that is only synced on a schedule.
	Watch bool
	// ChmodStamps has a change of a file's permissions look like a change of its content.
	ChmodStamps bool
	// AllOpen has everything open to everyone at first.
	AllOpen bool
	// Crowd is how many more files one folder has, enough to meet the guards.
	Crowd int
	// RefreshAfter is the cluster's own, and Latency that of each way to it.
	RefreshAfter, Latency time.Duration
}

func randomSetting(seed uint64) setting {
	r := rand.New(rand.NewPCG(seed, 2))
	return setting{
		Options: fakesource.Options{
			Buffers:    r.IntN(2) == 0,
			Feed:       r.IntN(4) == 0,
			Containers: r.IntN(4) > 0,
			Cheap:      r.IntN(3) == 0,
			// With the large sizes, a pass has room for only one or two documents.
			RefSize: pick(r, 0, 0, 0, 5<<20, 12<<20),
		},
		Watch:        r.IntN(6) > 0,
		ChmodStamps:  r.IntN(2) == 0,
		Crowd:        55 * (r.IntN(40) / 39),
		RefreshAfter: pick(r, 0, time.Second),
		Latency:      pick(r, time.Millisecond, 4*time.Millisecond, 12*time.Millisecond),
	}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// A world is one history's source, cluster and instances. Only the test's goroutine calls its methods.
type world struct {
	t       *testing.T
	base    *config.Config
	seed    uint64
	setting setting
	random  *rand.Rand
	trace   *trace

	source    *fakesource.Source
	cluster   *fakecluster.Cluster
	instances []*instance
	running   sync.WaitGroup
	knowledge *knowledge

	// changed says that what someone is shown may have changed.
	changed chan struct{}
	// parsed has the stored documents that the oracle has read.
	parsed map[*fakecluster.Document]*parsedDocument
	// quietFrom is when the last fault and the last busy file end.
	quietFrom time.Time
	// focus is the file that most changes are to, or above.
	focus string
	// reported says that the source has told an instance of something.
	reported chan struct{}
	// stamps counts the versions of files.
	stamps int
}

func newWorld(t *testing.T, base *config.Config, seed uint64, s setting) *world {
	w := &world{
		t:         t,
		base:      base,
		seed:      seed,
		setting:   s,
		random:    rand.New(rand.NewPCG(seed, 3)),
		trace:     &trace{began: time.Now()},
		knowledge: newKnowledge(),
		changed:   make(chan struct{}, 1),
		reported:  make(chan struct{}, 1),
		parsed:    map[*fakecluster.Document]*parsedDocument{},
	}
	w.source = fakesource.New(seed, s.Options, w.firstState())
	w.cluster = fakecluster.New(fakecluster.Options{
		RefreshAfter: s.RefreshAfter,
		Unknown:      func(request string) { t.Errorf("the fake cluster does not understand %s", request) },
		Changed:      w.noteWrite,
	})
	return w
}

func (w *world) noteWrite(index string, d *fakecluster.Document) {
	isState := index == store.StateIndex && d != nil && d.ID == store.StateID(sourceName)
	if index != contentIndex && index != accessIndex && !isState {
		return
	}
	w.trace.add("    %s", tracedWrite{index: index, document: d})
	signal(w.changed)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// pass lets time go by. It checks what people are shown after each write, and in between too, since
// knowledge comes of age and refusals end without one.
func (w *world) pass(d time.Duration) { w.passUntil(nil, d) }

// passUntil is pass, and ends early at a signal that comes from now on.
func (w *world) passUntil(signalled chan struct{}, d time.Duration) {
	if len(signalled) > 0 {
		<-signalled
	}
	const checkEvery = 100 * time.Millisecond
	end := time.Now().Add(d)
	for time.Now().Before(end) {
		select {
		case <-signalled:
			end = time.Now()
		case <-w.changed:
		case <-time.After(min(checkEvery, time.Until(end))):
		}
		synctest.Wait()
		w.checkShown()
	}
}

// fail ends the history.
func (w *world) fail(format string, args ...any) {
	w.t.Helper()
	w.trace.add("FAILED: "+format, args...)
	w.t.Fatalf("seed %d: "+format+"\n%+v\n%s", append(append([]any{w.seed}, args...), w.setting, w.trace)...)
}

// end waits for every goroutine. If one hangs, synctest prints it.
func (w *world) end() {
	for _, in := range w.instances {
		in.stop()
	}
	w.running.Wait()
	time.Sleep(time.Minute)
}
