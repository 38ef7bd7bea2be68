package explain

import (
	"fmt"
	"time"

	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// covering returns the fences that an indexed document is behind. Like the gateway, it goes by the
// document's mark, which holds only the start of a very long id.
func covering(fences []store.Fence, mark store.ContentMark) []store.Fence {
	var over []store.Fence
	for _, fence := range fences {
		sameStart := fence.Container == "" && store.MarkedID(fence.Scope.ID) == mark.ID
		if sameStart || fence.Covers(mark.ID, mark.Containers) {
			over = append(over, fence)
		}
	}
	return over
}

// PassesFences reports whether a person passes all of some of a source's fences.
func PassesFences(state store.SourceState, fences []store.Fence, person *store.AccessDocument, now time.Time) bool {
	state.Fences = fences
	return len(state.FencesAgainst(person, 0, now)) == 0
}

// fenceNote says for Who that fences hide the document from some whose tokens open it.
func fenceNote(fences []status.Fence, hiddenFrom int) string {
	note := "The document is behind a fence on " + fences[0].Covers
	if len(fences) > 1 {
		note += fmt.Sprintf(", and %d more", len(fences)-1)
	}
	return fmt.Sprintf("%s. That hides it from %d of those whose permission tokens open it.", note, hiddenFrom)
}
