package store

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// These bound a source's state, which the gateway reads with every key.
const (
	MaxFences = 256
	// MaxClosedFolders counts apart, because deleting a large tree closes its folders one by one.
	MaxClosedFolders = 2048
	MaxUnreadScopes  = 128
	maxFenceBytes    = 256 << 10
)

// A Scope is a connectors.Scope as it is stored. The tree with the empty id is the whole source.
type Scope struct {
	ID   string `json:"id"`
	Tree bool   `json:"tree,omitempty"`
}

// WholeSource is the scope of every document.
var WholeSource = Scope{Tree: true}

// A Fence hides some documents from everyone who fails a policy, whatever the documents' tokens
// say. It stands until their tokens have been rewritten.
type Fence struct {
	// ID is new each time that a fence is raised, so that a run lifts only the fences that it knew of.
	ID string `json:"id"`
	// Scope has the fenced documents. A listing of it lifts the fence.
	Scope Scope `json:"scope"`
	// Container, unless empty, limits the fence to the documents that carry this name.
	Container string `json:"container,omitempty"`
	// Policy is in canonical form. An empty one lets nobody pass.
	Policy policy.Policy `json:"policy"`
	Since  time.Time     `json:"since"`
	// Cause is set if the fence stands in for a write that failed, and says why that failed.
	Cause string `json:"cause,omitempty"`
	// StandsFor is set on a refusal of the source that stands only for fences which did not fit. All of
	// those lie in this scope.
	StandsFor *Scope `json:"stands_for,omitempty"`
}

// RefusesSource reports whether the fence has searches of the source refused, with its cause.
func (f Fence) RefusesSource() bool {
	return f.Cause != "" && f.Scope == WholeSource && f.Container == "" && len(f.Policy) == 0
}

// Covers reports whether a document with the given id and container names is behind the fence.
func (f Fence) Covers(id string, containers []string) bool {
	if f.Container != "" {
		return slices.Contains(containers, f.Container)
	}
	return connectors.Scope(f.Scope).Contains(id)
}

// closesTree reports whether the fence is on a folder that is gone, or that nobody may see into.
func (f Fence) closesTree() bool {
	return f.Scope.Tree && f.Container == "" && len(f.Policy) == 0 && f.Cause == ""
}

// holds reports whether every document that another fence is there for lies in this one's scope.
func (f Fence) holds(other Fence) bool {
	scope := other.Scope
	if other.StandsFor != nil {
		scope = *other.StandsFor
	}
	return connectors.Scope(f.Scope).Covers(connectors.Scope(scope))
}

// around returns the smallest scope that covers two, or nil if either is.
func around(a, b *Scope) *Scope {
	if a == nil || b == nil {
		return nil
	}
	both := connectors.Scope(*a)
	for !both.Covers(connectors.Scope(*b)) {
		if both.Tree {
			both.ID = both.ID[:max(strings.LastIndexByte(both.ID, '/'), 0)]
		}
		both.Tree = true
	}
	return (*Scope)(&both)
}

func (f Fence) sameAs(other Fence) bool {
	samePlace := f.Scope == other.Scope && f.Container == other.Container
	return samePlace && f.RefusesSource() == other.RefusesSource() && bytes.Equal(f.Policy.AppendKey(nil), other.Policy.AppendKey(nil))
}

func (f Fence) size() int {
	size := len(f.Scope.ID) + len(f.Container) + len(f.Cause)
	for _, clause := range f.Policy {
		for _, entry := range clause.Entries {
			size += len(entry.Principal) + len(`{"principal":"","allow":false}`)
		}
	}
	return size
}

// Raise adds a fence. It takes the place of an equal one whose id replaceable accepts. Past the
// bounds, a fence that refuses the whole source stands in for it, so that none is ever dropped.
func (s *SourceState) Raise(f Fence, replaceable func(id string) bool) {
	if f.closesTree() {
		// Deleting a large tree closes its folders one after another, and the last covers them all.
		if slices.ContainsFunc(s.Fences, func(old Fence) bool { return old.closesTree() && old.holds(f) && !replaceable(old.ID) }) {
			return
		}
		s.Fences = slices.DeleteFunc(s.Fences, func(old Fence) bool {
			return old.Scope != f.Scope && f.holds(old) && (replaceable(old.ID) || old.closesTree() || old.RefusesSource())
		})
	}
	for i, old := range s.Fences {
		if old.ID == f.ID {
			return
		}
		if replaceable(old.ID) && old.sameAs(f) {
			f.StandsFor = around(f.StandsFor, old.StandsFor)
			f.Since = old.Since
			s.Fences[i] = f
			return
		}
	}
	if f.RefusesSource() {
		s.refuse(f, replaceable)
		return
	}
	if s.hasRoomFor(f) {
		s.Fences = append(s.Fences, f)
		return
	}
	closed := slices.IndexFunc(s.Fences, func(old Fence) bool { return old.closesTree() && old.holds(f) })
	if closed >= 0 {
		// That hides the documents already. With an id that no run knows, it stands until a later listing.
		s.Fences[closed].ID = "shared-" + f.ID
		return
	}
	s.refuse(Fence{ID: f.ID, Scope: WholeSource, Since: f.Since, Cause: TooManyFences(f.bound()), StandsFor: &f.Scope}, replaceable)
}

// TooManyFences is the reason to refuse a source that needs more fences than a bound allows.
func TooManyFences(bound int) string {
	return fmt.Sprintf("more was closed at once than %d fences can cover, and the documents are being rewritten", bound)
}

// bound is how many fences of this one's kind a source may have.
func (f Fence) bound() int {
	if f.closesTree() {
		return MaxClosedFolders
	}
	return MaxFences
}

func (s *SourceState) hasRoomFor(f Fence) bool {
	size := f.size()
	ofItsKind := 0
	for _, old := range s.Fences {
		size += old.size()
		if old.closesTree() == f.closesTree() {
			ofItsKind++
		}
	}
	return ofItsKind < f.bound() && size <= maxFenceBytes
}

// refuse adds a fence that refuses the source.
func (s *SourceState) refuse(f Fence, replaceable func(id string) bool) {
	// There is one refusal at most. When several runs share it, it gets an id that none of them
	// knows, and so stands until a later listing.
	i := slices.IndexFunc(s.Fences, Fence.RefusesSource)
	if i < 0 {
		s.Fences = append(s.Fences, f)
		return
	}
	if !replaceable(s.Fences[i].ID) {
		f.ID = "shared-" + f.ID
	}
	f.Since = s.Fences[i].Since
	f.StandsFor = around(f.StandsFor, s.Fences[i].StandsFor)
	s.Fences[i] = f
}

// An UnreadScope is a part of a source that the latest listing of it could not read.
type UnreadScope struct {
	Scope Scope `json:"scope"`
	// Since is when it was last read, or the source first synced.
	Since time.Time `json:"since"`
	Cause string    `json:"cause"`
}

// FencesAt returns the fences that apply to a search: the stored ones, and a closed one for each
// unread scope that is past maxStaleness. The result must not be changed.
func (s *SourceState) FencesAt(maxStaleness config.Duration, now time.Time) []Fence {
	fences := slices.Clip(s.Fences)
	for _, unread := range s.Unread {
		staleAt := unread.Since.Add(time.Duration(maxStaleness))
		if maxStaleness > 0 && now.After(staleAt) {
			cause := fmt.Sprintf("it has not been read within max_staleness (%s): %s", maxStaleness, unread.Cause)
			fences = append(fences, Fence{Scope: unread.Scope, Since: staleAt, Cause: cause})
		}
	}
	return fences
}

// FencesAgainst returns the fences that a person fails. It goes by the principals among their
// tokens, and so needs no access-control run. A deny counts against them wherever they might hold
// its principal, or answer to it, without that being known.
func (s *SourceState) FencesAgainst(person *AccessDocument, maxStaleness config.Duration, now time.Time) []Fence {
	fences := s.FencesAt(maxStaleness, now)
	if len(fences) == 0 {
		return nil
	}
	tokens := person.TokensAt(now)
	if !slices.IsSorted(tokens) {
		tokens = slices.Sorted(slices.Values(tokens))
	}
	holds := func(p identity.Principal) bool {
		_, found := slices.BinarySearch(tokens, string(p))
		return found
	}
	allInDoubt := person.Mark.Incomplete || !s.Access.PrincipalsKnown || s.Access.DeniesByName
	inDoubt := func(p identity.Principal) bool {
		return allInDoubt || slices.Contains(s.Access.UnreadPrincipals, p)
	}
	var failed []Fence
	for _, fence := range fences {
		if !fence.Policy.Distrusting(inDoubt).Allows(holds, now) {
			failed = append(failed, fence)
		}
	}
	return failed
}

// MaxFolders and MaxFolderBytes bound ContentMark.Folders. A fence on a folder beyond them has to
// match the start of the id instead.
const (
	MaxFolders     = 32
	MaxFolderBytes = 1024
)

// Folders returns the folders above an id, outermost first, as ContentMark.Folders holds them.
func Folders(id string) []string {
	var folders []string
	for end := 1; end < len(id) && end <= MaxFolderBytes && len(folders) < MaxFolders; end++ {
		if id[end] == '/' {
			folders = append(folders, id[:end])
		}
	}
	return folders
}

// IsListedFolder reports whether every document below a folder has it in ContentMark.Folders.
func IsListedFolder(folder string) bool { return slices.Contains(Folders(folder+"/"), folder) }

// MapContainers makes ContentMark.Containers searchable in an index that an earlier version created.
// It comes before a document with container names is written.
func (s *Store) MapContainers(ctx context.Context, source string) error {
	const mapping = `{"properties": {"_aclsync": {"properties": {"containers": {"type": "keyword", "doc_values": false}}}}}`
	return s.Cluster.PutMapping(ctx, s.Names.Content(source), json.RawMessage(mapping))
}
