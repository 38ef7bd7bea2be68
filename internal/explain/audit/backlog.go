package audit

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/explain"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// A backlog is what the content sync knows that it still has to rewrite.
type backlog struct {
	state  store.SourceState
	fences []store.Fence
	// containers has, by `_id`, the fenced containers that an indexed document is in.
	containers map[string][]string
	// slowWork is the stored work whose revocations are in force, and whose content is still to be read.
	slowWork []trigger.Item
	// people are kept only if there are fences.
	people []store.Member

	// These remember results, because most documents share their fences and tokens.
	audiences map[string]*run.Audience
	safe      map[standIn]bool
}

// fenced is the fences over one document. Documents behind the same ones have the same key.
type fenced struct {
	fences []store.Fence
	key    string
}

// A standIn is stored tokens and fences, in the place of a rule.
type standIn struct {
	tokens int64
	fences string
	due    *rule
}

func (a *audit) readBacklog(ctx context.Context) error {
	snapshots, err := status.Snapshots(ctx, a.Store, []string{a.Source})
	if err != nil {
		return err
	}
	snapshot := snapshots[a.Source]
	b := &a.backlog
	*b = backlog{state: snapshot.State, containers: map[string][]string{}, audiences: map[string]*run.Audience{}, safe: map[standIn]bool{}}
	b.fences = b.state.FencesAt(a.source.Config.MaxStaleness, time.Now())
	b.slowWork = slices.DeleteFunc(snapshot.Sides[store.KindContent].Triggers.Items, func(item trigger.Item) bool { return !item.Applied })
	a.Fences = status.DescribeFences(b.fences)
	for _, fence := range b.fences {
		if fence.Container == "" {
			continue
		}
		err := a.Store.Documents(ctx, a.Source, cluster.Term(store.MarkContainersField, fence.Container), func(listed store.Listed) {
			b.containers[listed.ID] = append(b.containers[listed.ID], fence.Container)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *backlog) notePerson(m store.Member) {
	if len(b.fences) > 0 {
		b.people = append(b.people, m)
	}
}

// fencesOver takes a document's `_id` and its id in the source.
func (b *backlog) fencesOver(documentID, id string) fenced {
	var over fenced
	for i, fence := range b.fences {
		if fence.Covers(id, b.containers[documentID]) {
			over.fences = append(over.fences, fence)
			over.key += fmt.Sprint(i, " ")
		}
	}
	return over
}

// reach counts the people who hold one of the tokens and pass the fences.
func (b *backlog) reach(over fenced, tokens []string) int {
	passing := b.audiences[over.key]
	if passing == nil {
		passing = run.NewAudience()
		now := time.Now()
		for _, m := range b.people {
			if explain.PassesFences(b.state, over.fences, &m.AccessDocument, now) {
				passing.Add(m.ID, m.Tokens)
			}
		}
		b.audiences[over.key] = passing
	}
	return passing.Reach(tokens...)
}

// waits reports whether a document's tokens differ only because a sync has yet to rewrite it, and
// nobody finds it meanwhile whom the source denies.
func (a *audit) waits(listed store.Listed, d *document, over fenced) bool {
	b := &a.backlog
	writtenBySync := !listed.Hidden && store.Fingerprint(listed.Tokens...) == listed.Fingerprint
	isExpected := len(over.fences) > 0 || slices.ContainsFunc(b.slowWork, func(item trigger.Item) bool {
		return item.Want != trigger.Named || connectors.Scope{ID: item.ID, Tree: item.Tree}.Contains(d.id)
	})
	if !writtenBySync || !isExpected {
		return false
	}
	key := standIn{tokens: listed.Fingerprint, fences: over.key, due: d.rule}
	safe, isKnown := b.safe[key]
	if !isKnown {
		var due policy.Policy
		if d.rule != nil {
			due = d.rule.canonical
		}
		safe = admitsNoMore(listed.Tokens, a.policies, over.fences, due)
		b.safe[key] = safe
	}
	return safe
}

// admitsNoMore reports whether everyone who gets through the tokens and the fences passes due.
func admitsNoMore(tokens []string, policies map[string]policy.Policy, fences []store.Fence, due policy.Policy) bool {
	var barriers policy.Policy
	for _, fence := range fences {
		if len(fence.Policy) == 0 {
			return true
		}
		barriers = append(barriers, fence.Policy...)
	}
	// Each token opens the document by itself.
	for _, token := range tokens {
		if token == string(identity.Nobody) {
			continue
		}
		opens := policy.Policy{policy.AnyOf("", identity.Principal(token))}
		if strings.HasPrefix(token, policy.TokenPrefix) {
			opens = policies[token]
		}
		if len(opens) == 0 || !slices.Concat(opens, barriers).Within(due) {
			return false
		}
	}
	return true
}
