// Package audit compares what people find in a source's index with what the source lets them open.
package audit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"
	"unicode/utf8"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/explain"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/access"
)

// Options say what to audit.
type Options struct {
	// Source is a configured one.
	Source string
	// Sample is the most pairs of person and document to check.
	Sample int64
	// Repair rewrites what differs.
	Repair bool
	// By says, for the audit log, who asked.
	By string
}

// An audit is one comparison.
type audit struct {
	*explain.Explainer
	*Report
	source *sources.Source
	roster *identity.Roster
	// people and documents are by `_id`.
	people    map[string]*person
	documents map[string]*document
	// patches mark what differs in each index, which the syncs would otherwise take to be unchanged.
	patches map[store.Kind][]cluster.Op
	// policies are the stored ones by token, and altered the tokens of those that are not what their token stands for.
	policies map[string]policy.Policy
	altered  []string
}

// A person is known to the source, to the index or to both.
type person struct {
	user string
	// place is in the roster, or -1 for someone to whom the source gives nothing.
	place int
	// due is the fingerprint of the tokens that a sync would give them.
	due int64
	// account and realm are the index's. Without an account, the gateway does not know them.
	account, realm string
}

// A document is known to the source, to the index or to both.
type document struct {
	id string
	// rule is nil if the source does not list it.
	rule    *rule
	indexed bool
}

// A rule is the permissions that many documents share.
type rule struct {
	policy policy.Policy
	tokens []string
}

// Run audits a source. It writes nothing unless it is to repair.
func Run(ctx context.Context, l *explain.Explainer, o Options) (*Report, error) {
	l.Log.Named("audit").Info("audited by searching as people", zap.String("source", o.Source), zap.Bool("repair", o.Repair), zap.String("by", o.By))
	a := &audit{
		Explainer: l, source: l.Catalog.Sources[o.Source],
		Report: &Report{Source: o.Source, TooOpenExamples: []Pair{}, TooClosedExamples: []Pair{}, Notes: []string{}},
		people: map[string]*person{}, documents: map[string]*document{}, patches: map[store.Kind][]cluster.Op{},
	}
	for _, step := range []func(context.Context) error{a.readState, a.readPeople, a.readDocuments, a.compareLists, a.review} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	if err := a.comparePairs(ctx, o.Sample); err != nil {
		return nil, err
	}
	if !o.Repair || !a.Differs() {
		return a.Report, nil
	}
	return a.Report, a.repair(ctx, o)
}

func (a *audit) note(format string, args ...any) {
	a.Notes = append(a.Notes, fmt.Sprintf(format, args...))
}

func (a *audit) readState(ctx context.Context) error {
	state, err := a.Store.State(ctx, a.Source)
	if err != nil {
		return err
	}
	if why := state.Stopped(a.source.Config.MaxStaleness, time.Now()); why != "" {
		a.note("The source is not being served, so nobody finds anything: %s.", why)
	}
	for _, kind := range store.Kinds {
		if _, err := a.Store.Locate(ctx, kind, a.Source); err != nil {
			return err
		}
		if held := state.Side(kind).Held; held != "" {
			a.note("The %s sync is held: %s.", kind, held)
		}
	}
	return nil
}

func (a *audit) readPeople(ctx context.Context) error {
	listing, err := a.source.Book().Read(ctx)
	if err != nil {
		return fmt.Errorf("read the people of %s: %w", a.Source, err)
	}
	policies, err := a.Store.Policies(ctx, a.Source, true)
	if err != nil {
		return err
	}
	a.policies = make(map[string]policy.Policy, len(policies))
	for _, stored := range policies {
		a.policies[stored.Token] = stored.Policy
	}
	a.roster = a.source.Roster(listing)
	places := make(map[string]int, len(a.roster.People))
	for i, p := range a.roster.People {
		places[p.UserID] = i
	}
	access.Due(a.roster, policies, time.Now(), func(user string, tokens []string) {
		a.people[store.DocumentID(user)] = &person{user: user, place: places[user], due: store.Fingerprint(tokens...)}
	})
	return nil
}

func (a *audit) readDocuments(ctx context.Context) error {
	rules := map[string]*rule{}
	survey := &explain.Survey{Visit: func(d connectors.Document) error {
		if d.ID == "" || !utf8.ValidString(d.ID) || store.LooksHashed(d.ID) {
			return nil // No sync indexes it, and each says so.
		}
		key := string(d.Policy.AppendKey(nil))
		if rules[key] == nil {
			p, _ := a.source.Policy(d.Policy)
			compiled := p.Compile()
			a.comparePolicy(compiled)
			rules[key] = &rule{p.Distrusting(a.roster.Unread), compiled.Tokens()}
			if slices.Contains(compiled.Plain, identity.Everyone) {
				rules[key].tokens = []string{string(identity.Everyone)}
			}
		}
		a.documents[store.DocumentID(d.ID)] = &document{id: d.ID, rule: rules[key]}
		return nil
	}}
	listErr := a.source.Connector.List(ctx, survey)
	if err := cmp.Or(listErr, survey.Fault); err != nil {
		return fmt.Errorf("list the documents of %s: %w", a.Source, err)
	}
	if len(survey.Refusals) > 0 {
		first := slices.MinFunc(slices.Collect(maps.Keys(survey.Refusals)), func(a, b connectors.Scope) int { return cmp.Compare(a.ID, b.ID) })
		a.note("Places whose permissions the source does not show count as closed to everyone. There are %d, such as %q: %v.",
			len(survey.Refusals), first.ID, survey.Refusals[first])
	}
	return nil
}

func (a *audit) review(ctx context.Context) (err error) {
	if reviewer, ok := a.source.Connector.(connectors.Reviewer); ok {
		a.Findings, err = reviewer.Review(ctx, a.roster)
	}
	return err
}
