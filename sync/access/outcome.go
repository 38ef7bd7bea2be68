package access

import (
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/store"
)

// An outcome is what a run over everybody leaves in the source's state.
type outcome struct {
	// complete says that the source listed all its people.
	complete bool
	// listedAreWhole says that it did not, but that those whom it listed have all their tokens, and
	// that the others have deadlines of their own. unlisted says why it did not.
	listedAreWhole bool
	unlisted       string
	// releases says that an incomplete listing has settled everybody whom an earlier hold was for.
	releases bool
	// otherFailed says that another run, beside this one, could not write a loss of access.
	otherFailed bool
	// held says what waits for --force, and stopped why the source must not be served.
	held, stopped string
	// doubtful is the result of deniesUnreadGroup, and deadline that of nextDeadline.
	doubtful bool
	deadline time.Time
	// doubt is what the listing leaves in doubt. overtaken says that a newer run may have stored more.
	doubt     doubt
	overtaken bool
}

// applied reports whether everybody now has the tokens that the source gives them.
func (o outcome) applied() bool { return (o.complete || o.listedAreWhole) && o.stopped == "" }

// update returns the state after the run. As a rule, an incomplete listing lifts no hold, and no stop
// that a complete one called for.
func (o outcome) update(state store.SideState, now time.Time) store.SideState {
	state.Deadline = o.deadline
	state.Doubtful = o.doubtful || !o.complete
	state.Unlisted = o.unlisted
	if o.complete || o.releases || o.held != "" {
		state.Held = o.held
	}
	sawAsMuch := o.complete || o.listedAreWhole || strings.HasPrefix(state.Stopped, unwritten)
	stillUnwritten := o.otherFailed && isUnwritten(state.Stopped)
	if sawAsMuch && !stillUnwritten {
		state.Stopped = o.stopped
	}
	if o.stopped == "" {
		remaining := o.doubt
		if o.overtaken {
			remaining = remaining.and(doubt{unread: state.UnreadPrincipals})
		}
		remaining.storeIn(&state)
	}
	if o.applied() {
		state.Complete = now.UTC()
	}
	return state
}

// ungranted returns the tokens of the policies that no complete run has handed out yet.
func ungranted(policies []store.StoredPolicy) []string {
	var tokens []string
	for _, stored := range policies {
		if !stored.Granted {
			tokens = append(tokens, stored.Token)
		}
	}
	return tokens
}

// deniesUnreadGroup reports whether a policy denies a principal whose holders are not all known.
func deniesUnreadGroup(roster *identity.Roster, policies []store.StoredPolicy) bool {
	for _, stored := range policies {
		for _, clause := range stored.Policy {
			for _, entry := range clause.Entries {
				if !entry.Allow && roster.Unread(entry.Principal) {
					return true
				}
			}
		}
	}
	return false
}

// nextDeadline returns when a policy's entry or an account next expires, or the zero time.
func nextDeadline(people []identity.Person, policies []store.StoredPolicy, now time.Time) time.Time {
	var next time.Time
	consider := func(at time.Time) {
		if at.After(now) && sooner(at, next) {
			next = at.UTC()
		}
	}
	for _, stored := range policies {
		for _, at := range stored.Policy.Deadlines(now) {
			consider(at)
		}
	}
	for _, person := range people {
		if !person.Disabled {
			consider(person.Expires)
		}
	}
	return next
}

// sooner reports whether deadline a comes before deadline b. The zero time means never.
func sooner(a, b time.Time) bool {
	return !a.IsZero() && (b.IsZero() || a.Before(b))
}
