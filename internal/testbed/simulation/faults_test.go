package simulation

import (
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// faultTime is below a second, beyond a lease, or beyond the time after which a source is refused.
func (w *world) faultTime() time.Duration {
	return pick(w.random, 300*time.Millisecond, 1500*time.Millisecond, 3*time.Second, 7*time.Second)
}

// mendAfter ends a fault in its time, while the history goes on.
func (w *world) mendAfter(d time.Duration, mend func()) {
	if time.Until(w.quietFrom) < d {
		w.quietFrom = time.Now().Add(d)
	}
	time.AfterFunc(d, mend)
}

func (w *world) slowSource() {
	call := pick(w.random, fakesource.Listing, fakesource.Listing, fakesource.Reading, fakesource.Reading, fakesource.Directory)
	w.slow(call, pick(w.random, 50*time.Millisecond, 500*time.Millisecond, time.Hour), w.faultTime())
}

func (w *world) slow(call fakesource.Call, each, d time.Duration) {
	w.trace.add("FAULT %s take up to %s, for %s", call, each, d)
	w.source.Slow(call, each, time.Now().Add(d))
	w.mendAfter(d, func() {})
}

func (w *world) failSource() {
	call := pick(w.random, fakesource.Listing, fakesource.Reading, fakesource.Directory)
	d := w.faultTime()
	w.trace.add("FAULT some %s fail, for %s", call, d)
	mend := w.source.Fail(call)
	// A document that could not be read waits for the next run, and a watched source has no schedule here.
	w.mendAfter(d+100*time.Millisecond, func() {
		w.source.Change(func(*fakesource.State) connectors.Hint { return connectors.Hint{Documents: true} })
	})
	w.mendAfter(d, mend)
}

func (w *world) refuseWrites() {
	prefix := pick(w.random, "", "", contentIndex, contentIndex, contentIndex, accessIndex, store.StateIndex, store.PoliciesIndex, store.RunsIndex)
	how := pick(w.random, fakecluster.Blocked, fakecluster.DiskFull, fakecluster.Busy, fakecluster.Hung)
	// The access-control sync waits five seconds for a write that hangs, even if the state can be stored.
	if prefix == accessIndex && how == fakecluster.Hung {
		how = fakecluster.Busy
	}
	w.refuse(prefix, how, w.faultTime())
}

func (w *world) refuse(prefix string, how fakecluster.Refusal, d time.Duration) {
	w.trace.add("FAULT %s* is %s, for %s", prefix, how, d)
	w.mendAfter(d, w.cluster.Refuse(prefix, how))
	// Without the state there is no lease and no fence. Any other index is no excuse.
	if strings.HasPrefix(store.StateIndex, prefix) {
		w.knowledge.troubles = append(w.knowledge.troubles, troubleFor(d))
	}
}

// pickInstance prefers the newest, since older commands have ended. It returns nil if all are dead.
func (w *world) pickInstance() *instance {
	live := w.servers()
	newest := w.instances[len(w.instances)-1]
	if newest.died.IsZero() {
		live = append(live, newest)
	}
	if len(live) == 0 {
		return nil
	}
	return pick(w.random, live...)
}

// cutOff costs an instance its leases, if it lasts and another wants them.
func (w *world) cutOff() {
	in := w.pickInstance()
	if in == nil {
		return
	}
	d := w.faultTime()
	w.trace.add("FAULT %s cannot write, for %s", in.name, d)
	w.mendAfter(d, in.link.Cut())
	in.troubles = append(in.troubles, troubleFor(d))
}

func (w *world) loseAnswers() {
	in := w.pickInstance()
	if in == nil {
		return
	}
	after := w.random.IntN(6)
	count := 1 + w.random.IntN(2)
	w.trace.add("FAULT %s loses %d answers, after %d", in.name, count, after)
	in.link.LoseAnswers(after, count)
}

// endInstance starts another in its place, unless one is left.
func (w *world) endInstance() {
	in := w.pickInstance()
	if in != nil {
		pick(w.random, w.kill, w.kill, w.shutDown)(in)
	}
	if len(w.servers()) == 0 {
		w.serve()
	}
}

func (w *world) addServer() {
	if len(w.servers()) < 2 {
		w.serve()
	}
}

func (w *world) runCommand() { w.sync(run.Options{Incremental: w.random.IntN(3) == 0}) }
