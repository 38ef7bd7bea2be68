package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

// These begin SideState.Stopped when a loss of access could not be written. What only a complete
// listing showed takes another complete listing to make up for.
const (
	unwritten         = "a loss of access could not be written: "
	unwrittenComplete = "a loss of access in a complete listing could not be written: "
)

const maxCauseBytes = 500

var errWriteHangs = errors.New("the cluster has not answered")

// brief returns as much of an error as the source's state keeps.
func brief(err error) string {
	text := err.Error()
	return strings.ToValidUTF8(text[:min(len(text), maxCauseBytes)], "")
}

func isUnwritten(stopped string) bool {
	return strings.HasPrefix(stopped, unwritten) || strings.HasPrefix(stopped, unwrittenComplete)
}

// takesAway reports whether someone could find less with the next document than with the old one.
// Behind a fence a new principal can do that too, because the fence may deny it.
func takesAway(old, next *store.AccessDocument, fenced bool) bool {
	if old.Mark.Account != next.Mark.Account || sooner(next.Mark.Expires, old.Mark.Expires) {
		return true
	}
	before := tokenDeadlines(old)
	after := tokenDeadlines(next)
	for token, until := range before {
		nextUntil, kept := after[token]
		if !kept || sooner(nextUntil, until) {
			return true
		}
	}
	gainsPrincipal := slices.ContainsFunc(next.Params().Tokens, func(token string) bool {
		_, held := before[token]
		return !held && !strings.HasPrefix(token, policy.TokenPrefix)
	})
	newlyIncomplete := next.Mark.Incomplete && !old.Mark.Incomplete
	return fenced && (gainsPrincipal || newlyIncomplete)
}

// tokenDeadlines returns each of a document's tokens with its deadline, which is zero if there is none.
func tokenDeadlines(d *store.AccessDocument) map[string]time.Time {
	tokens := make(map[string]time.Time, len(d.Params().Tokens))
	for _, token := range d.Params().Tokens {
		tokens[token] = time.Time{}
	}
	for _, deadline := range d.Mark.Deadlines {
		until, held := tokens[deadline.Token]
		if held && sooner(deadline.At, until) {
			tokens[deadline.Token] = deadline.At
		}
	}
	return tokens
}

func (p *pass) fenced() bool { return len(p.state.Fences) > 0 }

// watchForHang comes before a write. If a loss of access waits for that write for too long, the
// source is refused. The caller calls answered afterwards.
func (p *pass) watchForHang(ctx context.Context) (answered func()) {
	var stall *store.Stall
	if p.unwrittenLosses.Load() > 0 {
		stall = p.store.Stalls.Begin(p.source.Name, store.KindAccess, time.Now())
	}
	began := time.Now()
	refused := make(chan struct{})
	timer := time.AfterFunc(store.RefuseAfter, func() {
		defer close(refused)
		p.refuseIfUnwritten(ctx, errWriteHangs, began)
	})
	return func() {
		if !timer.Stop() {
			<-refused
		}
		stall.End()
	}
}

// refuseIfUnwritten has searches of the source refused if the pass knows of a loss of access that it
// has not written. If that cannot be stored, this instance alone refuses them.
func (p *pass) refuseIfUnwritten(ctx context.Context, cause error, since time.Time) {
	if p.unwrittenLosses.Load() == 0 || p.options.DryRun || ctx.Err() != nil {
		return
	}
	p.refused.Store(true)
	p.overlap.Fail()
	reason := unwritten
	if p.complete {
		reason = unwrittenComplete
	}
	reason += brief(cause)
	if err := p.stop(ctx, reason, since); err != nil {
		p.tally.Warn("", "the source could not be marked as refused: "+err.Error())
	}
}

// stop stores why the source must not be served, unless a reason that lasts longer is stored.
func (p *pass) stop(ctx context.Context, reason string, since time.Time) error {
	stall := p.store.Stalls.Begin(p.source.Name, store.KindAccess, since)
	stall.Fail(errors.New(reason))
	err := p.store.UpdateState(ctx, p.source.Name, func(state *store.SourceState) {
		if state.Access.Stopped == "" || strings.HasPrefix(state.Access.Stopped, unwritten) {
			state.Access.Stopped = reason
		}
	})
	if err != nil {
		stall.Abandon()
		return err
	}
	stall.End()
	return nil
}
