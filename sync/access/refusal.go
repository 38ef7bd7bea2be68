package access

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// These begin SideState.Stopped when a loss of access could not be written. What only a complete
// listing showed takes another complete listing to make up for.
const (
	unwritten         = "a loss of access could not be written: "
	unwrittenComplete = "a loss of access in a complete listing could not be written: "
)

const (
	maxCauseBytes = 500
	// refuseAfterRetries is how often a loss of access is sent again before the source is refused.
	refuseAfterRetries = 2
	checkOlderEvery    = 50 * time.Millisecond
)

var (
	errWriteHangs  = errors.New("the cluster has not answered")
	errWritePutOff = errors.New("the cluster is too busy for it, or cannot be reached")
)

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

// watchWrite comes before a write, and returns the context for it. The source is refused if a loss
// of access waits for that write while the cluster puts it off or does not answer. The caller calls
// answered afterwards.
func (p *pass) watchWrite(ctx context.Context) (watched context.Context, answered func()) {
	began := time.Now()
	var stall *store.Stall
	if p.unwrittenLosses.Load() > 0 {
		stall = p.store.Stalls.Begin(p.source.Name, store.KindAccess, began)
	}
	refused := make(chan struct{})
	timer := time.AfterFunc(store.RefuseAfter, func() {
		defer close(refused)
		p.refuseIfUnwritten(ctx, errWriteHangs, began)
	})
	var putOff atomic.Bool
	watched = cluster.OnRetry(ctx, refuseAfterRetries, func() {
		putOff.Store(true)
		p.overlap.NotePutOff(+1)
		p.refuseIfUnwritten(ctx, errWritePutOff, began)
	})
	return watched, func() {
		if !timer.Stop() {
			<-refused
		}
		if putOff.Load() {
			p.overlap.NotePutOff(-1)
		}
		stall.End()
	}
}

// take is Pass.Take. What an older run is still writing may give these people what they have just
// lost, so the source is refused if that write is in trouble.
func (p *pass) take(ctx context.Context, documents []connectors.Scope) error {
	began := time.Now()
	taken := make(chan error, 1)
	go func() { taken <- p.overlap.Take(ctx, documents) }()
	for {
		select {
		case err := <-taken:
			return err
		case <-time.After(checkOlderEvery):
		}
		cause := errWriteHangs
		if p.overlap.AnyPutOff() {
			cause = errWritePutOff
		} else if time.Since(began) < store.RefuseAfter {
			continue
		}
		p.refuse(ctx, cause, began)
		return <-taken
	}
}

// refuseIfUnwritten has searches of the source refused if the pass knows of a loss of access that it
// has not written.
func (p *pass) refuseIfUnwritten(ctx context.Context, cause error, since time.Time) {
	if p.unwrittenLosses.Load() > 0 {
		p.refuse(ctx, cause, since)
	}
}

// refuse stores the refusal. If that fails too, this instance alone refuses the source.
func (p *pass) refuse(ctx context.Context, cause error, since time.Time) {
	if p.options.DryRun || ctx.Err() != nil {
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
