package status

import (
	"fmt"
	"slices"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

// A Problem keeps revocations from applying, or has documents hidden because they might not.
type Problem struct {
	Kind ProblemKind `json:"kind"`
	// Cause is for people. It may name indexes, paths and addresses.
	Cause string `json:"cause"`
	// Since is absent where the start is not recorded.
	Since time.Time `json:"since,omitzero"`
}

// A ProblemKind is for programs. It says nothing that a stranger may not know.
type ProblemKind string

// The kinds of problem. docs/service.md says what each means.
const (
	Refused            ProblemKind = "refused"
	WritesBlocked      ProblemKind = "writes_blocked"
	ChangeNotStored    ProblemKind = "change_not_stored"
	WriteFailed        ProblemKind = "write_failed"
	RunFailing         ProblemKind = "run_failing"
	ChangeWaiting      ProblemKind = "change_waiting"
	ScopeUnread        ProblemKind = "scope_unread"
	ScopeStale         ProblemKind = "scope_stale"
	PeopleIncomplete   ProblemKind = "people_incomplete"
	WatchDown          ProblemKind = "watch_down"
	SettingsSuperseded ProblemKind = "settings_superseded"
	IndexRestored      ProblemKind = "index_restored"
	KeysRestored       ProblemKind = "keys_restored"
	IndexUnfilled      ProblemKind = "index_unfilled"
)

// ProblemKinds are all that a source can have.
var ProblemKinds = []ProblemKind{
	Refused, WritesBlocked, ChangeNotStored, WriteFailed, RunFailing, ChangeWaiting, ScopeUnread, ScopeStale,
	PeopleIncomplete, WatchDown, SettingsSuperseded, IndexRestored, KeysRestored, IndexUnfilled,
}

// longWait is how long work may wait before that is a problem.
const longWait = 30 * time.Second

// facts are all that is known of one source at one moment.
type facts struct {
	*Snapshot
	names        store.Names
	source       string
	maxStaleness config.Duration
	// superseded says that the source was last synced with other settings than this process has.
	superseded  bool
	indexes     []index
	directories []string
	// restored and keysRestored say what is refused because an index was lost, restored or copied.
	restored     string
	keysRestored string
	// unfilled are the syncs whose index is missing, or has been made again and is not full yet.
	unfilled []store.Kind
	// stalls and watches are this instance's own. The watches are those that are down, with the cause.
	stalls  []store.LongStall
	watches map[string]string
	now     time.Time
}

// problems decides what is wrong with the source. It never returns nil.
func (f facts) problems() []Problem {
	problems := []Problem{}
	if refusal := f.refusal(); refusal.Cause != "" {
		refusal.Cause = "searches are refused: " + refusal.Cause
		problems = append(problems, refusal)
	}
	for _, cause := range describeBlocks(f.indexes) {
		problems = append(problems, Problem{Kind: WritesBlocked, Cause: cause})
	}
	if len(f.stalls) > 0 && !f.superseded {
		oldest := f.oldestStall()
		problems = append(problems, Problem{ChangeNotStored, "this instance could not store a change: " + oldest.Cause, oldest.Since})
	}
	problems = append(problems, f.indexProblems()...)
	problems = append(problems, f.scopeProblems()...)
	for _, kind := range store.Kinds {
		problems = append(problems, f.workProblems(kind)...)
	}
	if access := f.State.Access; access.Unlisted != "" {
		cause := "the people could not all be read, so someone who was removed may keep their access: " + access.Unlisted
		problems = append(problems, Problem{PeopleIncomplete, cause, access.Complete})
	}
	problems = append(problems, f.watchProblems()...)
	if f.superseded {
		const cause = "the source is synced with other settings than this process has; " +
			"give every instance the same configuration, and reload them"
		problems = append(problems, Problem{SettingsSuperseded, cause, f.State.Settings.Since})
	}
	return problems
}

// refusal says why the gateway refuses searches of the source. If it does not, the cause is empty.
func (f facts) refusal() Problem {
	refusal := Problem{Kind: Refused}
	i := slices.IndexFunc(f.indexes, func(x index) bool { return x.name == f.names.Content(f.source) })
	hasContent := i >= 0 && f.indexes[i].mark.Kind == store.KindContent
	if i >= 0 {
		content := f.indexes[i]
		if err := content.mark.Check(content.name); err != nil {
			refusal.Cause = err.Error()
			return refusal
		}
		if hasContent && content.tokenType != "keyword" {
			refusal.Cause = fmt.Sprintf("index %s does not map its tokens as keywords", content.name)
			return refusal
		}
	}
	if f.restored != "" {
		refusal.Cause = f.restored
		return refusal
	}
	// A source that has never run has nothing to refuse.
	if hasContent || !f.State.Since.IsZero() {
		refusal.Cause = f.State.Stopped(f.maxStaleness, f.now)
	}
	if j := slices.IndexFunc(f.State.Fences, store.Fence.RefusesSource); j >= 0 {
		refusal.Since = f.State.Fences[j].Since
	}
	if refusal.Cause == "" && len(f.stalls) > 0 {
		oldest := f.oldestStall()
		refusal.Cause = "a change of access could not be stored, and has not been applied yet: " + oldest.Cause
		refusal.Since = oldest.Since.Add(store.RefuseAfter)
	}
	return refusal
}

// indexProblems are about indexes that were lost or restored.
func (f facts) indexProblems() []Problem {
	var problems []Problem
	if f.restored != "" {
		problems = append(problems, Problem{Kind: IndexRestored, Cause: f.restored})
	}
	if f.keysRestored != "" {
		problems = append(problems, Problem{Kind: KeysRestored, Cause: f.keysRestored})
	}
	for _, kind := range f.unfilled {
		wasFilled := !f.State.Side(kind).Complete.IsZero()
		if wasFilled {
			cause := fmt.Sprintf("the index %s was deleted, and no whole run has filled it again", f.names.Side(kind, f.source))
			problems = append(problems, Problem{Kind: IndexUnfilled, Cause: cause})
		}
	}
	return problems
}

func (f facts) watchProblems() []Problem {
	names := []string{"sources." + f.source}
	for _, directory := range f.directories {
		names = append(names, "directories."+directory)
	}
	var problems []Problem
	for _, name := range names {
		if why, isDown := f.watches[name]; isDown {
			cause := fmt.Sprintf("the watch on %s is down, so changes wait for a schedule: %s", name, why)
			problems = append(problems, Problem{Kind: WatchDown, Cause: cause})
		}
	}
	return problems
}

func (f facts) oldestStall() store.LongStall {
	return slices.MinFunc(f.stalls, func(a, b store.LongStall) int { return a.Since.Compare(b.Since) })
}

// scopeProblems are about parts of the source that cannot be written or read.
func (f facts) scopeProblems() []Problem {
	var problems []Problem
	for _, fence := range f.State.Fences {
		if fence.Cause != "" && !fence.RefusesSource() {
			cause := fmt.Sprintf("%s is fenced: %s", covers(fence), fence.Cause)
			problems = append(problems, Problem{WriteFailed, cause, fence.Since})
		}
	}
	for _, unread := range f.State.Unread {
		scope := DescribeScope(unread.Scope)
		problem := Problem{ScopeUnread, fmt.Sprintf("%s cannot be read, and keeps the permissions that it had: %s", scope, unread.Cause), unread.Since}
		isStale := f.maxStaleness > 0 && f.now.Sub(unread.Since) > time.Duration(f.maxStaleness)
		if isStale {
			problem.Kind = ScopeStale
			problem.Cause = fmt.Sprintf("%s is hidden, because it has not been read within max_staleness (%s): %s", scope, f.maxStaleness, unread.Cause)
		}
		problems = append(problems, problem)
	}
	return problems
}

// workProblems are about the stored work of one sync. Of each kind, the oldest item stands for all.
func (f facts) workProblems(kind store.Kind) []Problem {
	side := f.Sides[kind]
	var failed, waiting []trigger.Item
	for _, item := range side.Triggers.Items {
		// A scheduled run over a large source takes long, and stands for no known change.
		isInHand := !item.Hinted() && side.leaseIsHeld(f.now)
		switch {
		case item.Error != "":
			failed = append(failed, item)
		case !item.Applied && !isInHand && f.now.Sub(item.Since) > longWait:
			waiting = append(waiting, item)
		}
	}
	var problems []Problem
	if len(failed) > 0 {
		item := oldestItem(failed)
		cause := fmt.Sprintf("the %s sync of %s failed, and will be tried again: %s", kind, describeWork(kind, item), item.Error)
		problems = append(problems, Problem{RunFailing, cause, item.Since})
	}
	if len(waiting) > 0 {
		item := oldestItem(waiting)
		why := "no process is running that sync"
		if side.leaseIsHeld(f.now) {
			why = side.Lease.Holder + " is still at work"
		} else if item.Failures > 0 {
			why = "its last run failed"
		}
		cause := fmt.Sprintf("the %s sync of %s (cause: %s) has not been applied: %s", kind, describeWork(kind, item), item.Cause, why)
		problems = append(problems, Problem{ChangeWaiting, cause, item.Since})
	}
	settings := f.State.Settings
	isUnattended := len(side.Triggers.Items) == 0 && !side.leaseIsHeld(f.now)
	if isUnattended && slices.Contains(settings.Pending, kind) && f.now.Sub(settings.Since) > longWait {
		cause := fmt.Sprintf("the source's settings changed, and its %s sync has not run since", kind)
		problems = append(problems, Problem{ChangeWaiting, cause, settings.Since})
	}
	return problems
}

func oldestItem(items []trigger.Item) trigger.Item {
	return slices.MinFunc(items, func(a, b trigger.Item) int { return a.Since.Compare(b.Since) })
}

func describeWork(kind store.Kind, item trigger.Item) string {
	switch {
	case item.Want != trigger.Named:
		return DescribeScope(store.WholeSource)
	case kind == store.KindAccess:
		return fmt.Sprintf("the person %q", item.ID)
	}
	return fmt.Sprintf("%q", item.ID)
}
