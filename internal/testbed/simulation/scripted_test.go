package simulation

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

var (
	onlyAnn = fakesource.Rule{Allow: fakesource.Person(0)}
	// allButBob needs a stored policy.
	allButBob = fakesource.Rule{Allow: fakesource.Everyone, Deny: fakesource.Person(1)}
)

// A script is a history that random ones come upon too seldom. It begins with everything open and synced.
type script struct {
	name    string
	options fakesource.Options
	crowd   int
	play    func(*world)
}

var scripts = []script{
	{
		name:    "a folder closes and cannot be listed",
		options: fakesource.Options{Containers: true},
		play: func(w *world) {
			w.setUnnamed("a", fakesource.Node{Rule: onlyAnn, Unreadable: true})
		},
	},
	{
		name:    "a listing hangs in a folder that has closed",
		options: fakesource.Options{Containers: true},
		play: func(w *world) {
			w.mendAfter(3*time.Second, w.source.Hang(fakesource.Listing, "a/1.txt"))
			w.setUnnamed("a", fakesource.Node{Rule: onlyAnn})
		},
	},
	{
		name:    "a read ends in a folder that has closed and cannot be listed",
		options: fakesource.Options{Containers: true},
		play: func(w *world) {
			w.set("b", fakesource.Node{Rule: open})
			w.mendAfter(2*time.Second, w.source.Hang(fakesource.Reading, "b/1.txt"))
			w.set("b/1.txt", w.newFile(open))
			w.pass(300 * time.Millisecond)
			w.setUnnamed("b", fakesource.Node{Rule: onlyAnn, Unreadable: true})
		},
	},
	{
		name:    "a revocation waits for room behind a write that is refused",
		options: fakesource.Options{RefSize: 12 << 20},
		play: func(w *world) {
			w.refuse(contentIndex, fakecluster.Busy, 3*time.Second)
			w.set("a", fakesource.Node{Rule: onlyAnn})
		},
	},
	{
		name: "a revocation waits behind an older run's patch",
		play: func(w *world) {
			w.refuse(contentIndex, fakecluster.Busy, 3*time.Second)
			w.chmod("a/1.txt", allButBob)
			w.pass(700 * time.Millisecond)
			w.chmod("a/1.txt", onlyAnn)
		},
	},
	{
		name:    "a policy cannot be stored, and the feed moves on",
		options: fakesource.Options{Feed: true},
		play: func(w *world) {
			w.refuse(store.PoliciesIndex, fakecluster.Blocked, 40*time.Second)
			node := w.node("a/1.txt")
			node.Rule = allButBob
			w.setUnnamed("a/1.txt", node)
		},
	},
	{
		name: "overlapping runs find a deletion that none of them can write",
		play: func(w *world) {
			w.refuse(contentIndex, fakecluster.Blocked, 8*time.Second)
			both := connectors.Hint{Documents: true, Scopes: []connectors.Scope{{ID: "a", Tree: true}}}
			for range 40 {
				w.changeWith("delete a", func(s *fakesource.State) { moveTree(s, "a", "") }, both)
				w.pass(150 * time.Millisecond)
			}
		},
	},
	{
		name:  "an opening is held while an older whole run is listing",
		crowd: 30,
		play: func(w *world) {
			w.chmod("a", onlyAnn)
			w.awaitRest()
			// By then the closing no longer counts against an opening.
			time.Sleep(61 * time.Minute)
			w.mendAfter(2*time.Second, w.source.Hang(fakesource.Listing, anchor))
			w.setUnnamed(anchor, w.node(anchor))
			w.pass(500 * time.Millisecond)
			w.changeWith("a opens", func(s *fakesource.State) { s.Nodes["a"] = fakesource.Node{Rule: open} },
				connectors.Hint{Scopes: []connectors.Scope{{ID: "a", Tree: true}}})
		},
	},
}

func TestScriptedHistories(t *testing.T) {
	base := loadConfig(t)
	for _, s := range scripts {
		t.Run(s.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, base, 0, setting{Options: s.options, Watch: true, AllOpen: true, Crowd: s.crowd, Latency: time.Millisecond})
				defer w.end()
				w.serve()
				w.awaitRest()
				s.play(w)
				w.pass(3 * time.Second)
				w.settle()
			})
		})
	}
}

func (w *world) node(id string) fakesource.Node {
	state, _ := w.source.Now()
	return state.Nodes[id]
}

func (w *world) chmod(id string, rule fakesource.Rule) {
	node := w.node(id)
	node.Rule = rule
	w.set(id, node)
}

// setUnnamed changes a node, and hints only that anything may have changed.
func (w *world) setUnnamed(id string, node fakesource.Node) {
	w.changeWith(id+" changes", func(s *fakesource.State) { s.Nodes[id] = node }, connectors.Hint{Documents: true})
}
