package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// There are few names, so that changes meet each other.
var (
	folderNames = []string{"a", "b"}
	fileNames   = []string{"1.txt", "2.txt"}
)

// anchor is never moved or deleted, because a source that lists nothing is stopped, with cause.
const anchor = "anchor.txt"

var open = fakesource.Rule{Allow: fakesource.Everyone}

func randomRule(r *rand.Rand) fakesource.Rule {
	upTo := func(count int) (set fakesource.Principals) {
		for range count {
			set |= 1 << r.IntN(fakesource.People+fakesource.Groups)
		}
		return set
	}
	switch r.IntN(6) {
	case 0, 1:
		return open
	case 2:
		return fakesource.Rule{Allow: upTo(1)}
	case 3:
		return fakesource.Rule{Allow: upTo(2)}
	case 4:
		return fakesource.Rule{Allow: fakesource.Everyone, Deny: upTo(1)}
	}
	return fakesource.Rule{Allow: upTo(3), Deny: upTo(1)}
}

func (w *world) newFile(rule fakesource.Rule) fakesource.Node {
	w.stamps++
	return fakesource.Node{Rule: rule, Text: fmt.Sprintf("text %d", w.stamps), Stamp: w.stamps}
}

func (w *world) firstState() *fakesource.State {
	mostlyOpen := func() fakesource.Rule {
		if w.setting.AllOpen {
			return open
		}
		return pick(w.random, open, randomRule(w.random))
	}
	s := &fakesource.State{Nodes: map[string]fakesource.Node{"": {Rule: open}, anchor: w.newFile(open)}}
	for _, folder := range []string{"a", "a/b"} {
		s.Nodes[folder] = fakesource.Node{Rule: mostlyOpen()}
	}
	for _, file := range []string{"a/1.txt", "a/2.txt", "a/b/1.txt"} {
		s.Nodes[file] = w.newFile(mostlyOpen())
	}
	for i := range w.setting.Crowd {
		s.Nodes[fmt.Sprintf("a/b/crowd%d.txt", i)] = w.newFile(open)
	}
	for person := range s.Holds {
		groups := fakesource.Principals(w.random.IntN(1<<fakesource.Groups)) * fakesource.Group(0)
		s.Holds[person] = fakesource.Everyone | fakesource.Person(person) | groups
	}
	w.focus = pick(w.random, "a/1.txt", "a/b/1.txt")
	w.trace.add("v0 is %v", s)
	return s
}

// change makes the source's next state, and has the watches hint at the given ids.
func (w *world) change(what string, apply func(*fakesource.State), ids ...string) {
	var hint connectors.Hint
	for _, id := range ids {
		// A watch may or may not know that a name is a file's.
		isTree := !strings.HasSuffix(id, ".txt") || w.random.IntN(2) == 0
		hint.Scopes = append(hint.Scopes, connectors.Scope{ID: id, Tree: isTree})
	}
	if w.random.IntN(8) == 0 {
		hint = connectors.Hint{Documents: true}
	}
	w.changeWith(what, apply, hint)
}

func (w *world) changeWith(what string, apply func(*fakesource.State), hint connectors.Hint) {
	w.trace.add("CHANGE v%d: %s, hint %v", len(w.source.History()), what, hint)
	w.source.Change(func(s *fakesource.State) connectors.Hint {
		apply(s)
		return hint
	})
}

// set changes one node.
func (w *world) set(id string, node fakesource.Node) {
	w.change(fmt.Sprintf("%q becomes %+v", id, node), func(s *fakesource.State) { s.Nodes[id] = node }, id)
}

// pickNode returns one that fits, or false. It passes over the crowd.
func (w *world) pickNode(fits func(string, fakesource.Node) bool) (string, fakesource.Node, bool) {
	state, _ := w.source.Now()
	ids := slices.DeleteFunc(state.IDs(), func(id string) bool { return strings.Contains(id, "crowd") || !fits(id, state.Nodes[id]) })
	if len(ids) == 0 {
		return "", fakesource.Node{}, false
	}
	isElsewhere := func(id string) bool { return !connectors.Scope{ID: id, Tree: true}.Contains(w.focus) }
	inFocus := slices.DeleteFunc(slices.Clone(ids), isElsewhere)
	if len(inFocus) > 0 && w.random.IntN(4) > 0 {
		ids = inFocus
	}
	id := pick(w.random, ids...)
	return id, state.Nodes[id], true
}

func isFile(_ string, node fakesource.Node) bool   { return !node.IsFolder() }
func isFolder(_ string, node fakesource.Node) bool { return node.IsFolder() }
func isMovable(id string, _ fakesource.Node) bool  { return id != "" && id != anchor }

func (w *world) chmodFile() {
	id, node, _ := w.pickNode(isFile)
	node.Rule = randomRule(w.random)
	if w.setting.ChmodStamps {
		w.stamps++
		node.Stamp = w.stamps
	}
	w.set(id, node)
}

func (w *world) chmodFolder() {
	id, node, _ := w.pickNode(isFolder)
	node.Rule = randomRule(w.random)
	w.set(id, node)
}

// writeFile makes a file or replaces one, text and permissions together.
func (w *world) writeFile() {
	folder, _, _ := w.pickNode(isFolder)
	w.focus = join(folder, pick(w.random, fileNames...))
	w.set(w.focus, w.newFile(randomRule(w.random)))
}

// keepFileBusy rewrites one file again and again, and changes its permissions on the way.
func (w *world) keepFileBusy() {
	id, node, _ := w.pickNode(isFile)
	every := pick(w.random, 10*time.Millisecond, 60*time.Millisecond, 400*time.Millisecond)
	for range 4 {
		node = w.newFile(pick(w.random, node.Rule, node.Rule, randomRule(w.random)))
		w.set(id, node)
		w.pass(every)
	}
}

func (w *world) remove() {
	id, _, found := w.pickNode(isMovable)
	if found {
		w.change("delete "+id, func(s *fakesource.State) { moveTree(s, id, "") }, id)
	}
}

// move may leave an empty folder under the old name.
func (w *world) move() {
	from, node, found := w.pickNode(isMovable)
	if !found {
		return
	}
	tree := connectors.Scope{ID: from, Tree: true}
	folder, _, _ := w.pickNode(func(id string, n fakesource.Node) bool { return n.IsFolder() && !tree.Contains(id) })
	to := join(folder, pick(w.random, fileNames...))
	if node.IsFolder() {
		to = join(folder, pick(w.random, folderNames...))
	}
	if tree.Overlaps(connectors.Scope{ID: to, Tree: true}) {
		return
	}
	w.change("move "+from+" to "+to, func(s *fakesource.State) {
		moveTree(s, to, "")
		moveTree(s, from, to)
	}, from, to)
	if node.IsFolder() && w.random.IntN(2) == 0 {
		w.pass(pick(w.random, 0, 40*time.Millisecond))
		w.set(from, fakesource.Node{Rule: open})
	}
}

// moveTree deletes the tree if it has nowhere to go.
func moveTree(s *fakesource.State, from, to string) {
	for _, id := range s.IDs() {
		if !(connectors.Scope{ID: from, Tree: true}).Contains(id) {
			continue
		}
		if to != "" {
			s.Nodes[to+strings.TrimPrefix(id, from)] = s.Nodes[id]
		}
		delete(s.Nodes, id)
	}
}

func join(folder, name string) string { return strings.TrimPrefix(folder+"/"+name, "/") }

func (w *world) toggleRefused() {
	id, node, found := w.pickNode(isMovable)
	if found {
		node.Refused = !node.Refused
		w.set(id, node)
	}
}

// makeUnreadable may close the folder in the same step.
func (w *world) makeUnreadable() {
	id, node, found := w.pickNode(func(id string, n fakesource.Node) bool { return id != "" && n.IsFolder() })
	if found {
		node.Unreadable = true
		node.Rule = pick(w.random, node.Rule, randomRule(w.random))
		w.set(id, node)
	}
}

func (w *world) mendFolders() {
	state, _ := w.source.Now()
	for _, id := range state.IDs() {
		node := state.Nodes[id]
		if node.Unreadable {
			node.Unreadable = false
			w.set(id, node)
		}
	}
}

// changePerson never disables the first, because a source without people is stopped, with cause.
func (w *world) changePerson() {
	state, _ := w.source.Now()
	person := w.random.IntN(fakesource.People)
	holds := state.Holds[person] ^ fakesource.Group(w.random.IntN(fakesource.Groups))
	holds |= fakesource.Everyone | fakesource.Person(person)
	if person > 0 && w.random.IntN(4) == 0 {
		holds = 0
	}
	user := fakesource.UserID(person)
	hint := pick(w.random, connectors.Hint{People: true}, connectors.Hint{Users: []string{user}})
	w.changeWith(fmt.Sprintf("%s holds %v", user, holds), func(s *fakesource.State) { s.Holds[person] = holds }, hint)
}
