package simulation

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// settleWithin allows for the longest back-off, and for a repair that comes once a minute.
const settleWithin = 100 * time.Second

// settle lets the faults end, and fails the history unless aclsync then comes to rest, equal to the source.
func (w *world) settle() {
	w.pass(time.Until(w.quietFrom) + time.Millisecond)
	w.mendFolders()
	if len(w.servers()) == 0 {
		w.serve()
	}
	w.trace.add("QUIET")
	w.awaitRest()
}

func (w *world) awaitRest() {
	deadline := time.Now().Add(settleWithin)
	helpedAt := time.Now()
	for {
		w.pass(200 * time.Millisecond)
		left := w.leftToDo()
		if left == "" {
			return
		}
		if time.Now().After(deadline) {
			w.fail("%s after the last fault, %s", settleWithin, left)
		}
		if time.Since(helpedAt) > 10*time.Second {
			helpedAt = time.Now()
			w.help()
		}
	}
}

// help stands in for an operator and a schedule, where aclsync has cause to wait for them.
func (w *world) help() {
	state := w.state()
	// Only a crowd is large enough for the guards to hold anything.
	if w.setting.Crowd > 0 && state.Content.Held != "" {
		w.sync(run.Options{Force: true})
	}
	// A scope counts as unread until a run that begins after that was recorded has listed it.
	for _, unread := range state.Unread {
		w.change("none", func(*fakesource.State) {}, unread.Scope.ID)
	}
}

func (w *world) readState(id string, into any) {
	d := w.cluster.Get(store.StateIndex, id)
	if d != nil && json.Unmarshal(d.Source, into) != nil {
		w.fail("%s cannot be read: %s", id, d.Source)
	}
}

func (w *world) state() (state store.SourceState) {
	w.readState(store.StateID(sourceName), &state)
	return state
}

// leftToDo says what keeps aclsync from being at rest, or is empty.
func (w *world) leftToDo() string {
	for _, kind := range store.Kinds {
		var work trigger.Set
		w.readState(store.TopicTriggers.ID(sourceName, kind), &work)
		if len(work.Items) > 0 {
			return fmt.Sprintf("work is pending for the %s sync: %+v", kind, work.Items)
		}
	}
	state := w.state()
	isHeld := state.Content.Held != "" || state.Access.Held != "" || state.Content.Recheck
	if isHeld || len(state.Fences) > 0 || len(state.Unread) > 0 {
		return fmt.Sprintf("something is held, fenced or unread: %+v", state)
	}

	source, _ := w.source.Now()
	indexed := map[string]*parsedDocument{}
	for _, d := range w.cluster.Searchable(contentIndex) {
		indexed[d.ID] = w.parse(d, contentIndex)
	}
	difference := contentDifference(source, indexed)
	for person := 0; person < fakesource.People && difference == ""; person++ {
		difference = w.accessDifference(source, indexed, person)
	}
	return difference
}

// contentDifference lets the index keep what it had in a place that is refused.
func contentDifference(source *fakesource.State, indexed map[string]*parsedDocument) string {
	for id, d := range indexed {
		if !source.IsRefused(id) && d.content.Body != source.Nodes[id].Text {
			return fmt.Sprintf("%s has the text %q in the index, and %q at the source", id, d.content.Body, source.Nodes[id].Text)
		}
		if !source.IsRefused(id) && source.Nodes[id].IsFolder() {
			return id + " is gone, and still indexed"
		}
	}
	for id, node := range source.Nodes {
		if !node.IsFolder() && !source.IsRefused(id) && indexed[id] == nil {
			return id + " is not indexed"
		}
	}
	return ""
}

func (w *world) accessDifference(source *fakesource.State, indexed map[string]*parsedDocument, person int) string {
	user := fakesource.UserID(person)
	holds := source.Holds[person]
	stored := w.storedPerson(person)
	if (stored != nil) != (holds != 0) {
		return fmt.Sprintf("%s holds %v, and has the document %+v", user, holds, stored)
	}
	if stored == nil {
		return ""
	}
	for _, in := range w.servers() {
		access := w.accessOf(in, stored)
		if access.Stopped != "" {
			return fmt.Sprintf("%s refuses the source: %s", in.name, access.Stopped)
		}
		for id, d := range indexed {
			if shows(access, d) != source.Admits(id, holds) {
				return fmt.Sprintf("that %s shows %s to %s is %t, and the source says otherwise", in.name, id, user, shows(access, d))
			}
		}
	}
	return ""
}
