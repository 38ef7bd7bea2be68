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
	// compared are the tokens of the policies that comparePolicy has seen.
	compared map[string]bool
	// stopped says that the source is not being served.
	stopped bool
	backlog backlog
	survey  *explain.Survey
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
	// canonical is the policy that the tokens stand for.
	canonical policy.Policy
}

// Run audits a source. It writes nothing unless it is to repair. If only some scopes of the source
// cannot be read, it returns a report on the rest, and an error.
func Run(ctx context.Context, l *explain.Explainer, o Options) (*Report, error) {
	l.Log.Named("audit").Info("audited by searching as people", zap.String("source", o.Source), zap.Bool("repair", o.Repair), zap.String("by", o.By))
	a := &audit{
		Explainer: l, source: l.Catalog.Sources[o.Source],
		Report: &Report{Source: o.Source, TooOpenExamples: []Pair{}, TooClosedExamples: []Pair{}, Notes: []string{}},
		people: map[string]*person{}, documents: map[string]*document{}, patches: map[store.Kind][]cluster.Op{},
		compared: map[string]bool{},
	}
	for _, step := range []func(context.Context) error{a.readState, a.readPeople, a.readDocuments, a.readBacklog, a.compareLists, a.review} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	if err := a.comparePairs(ctx, o.Sample); err != nil {
		return nil, err
	}
	var err error
	if o.Repair && a.Differs() {
		err = a.repair(ctx, o)
	}
	return a.Report, cmp.Or(err, a.unreadError())
}

// unreadError fails an audit that had to leave out a part of the source.
func (a *audit) unreadError() error {
	unread := a.survey.Unread
	if len(unread) == 0 {
		return nil
	}
	return fmt.Errorf("list the documents of %s: places that could not be read were left out. There are %d, such as %q: %w",
		a.Source, len(unread), unread[0].Scope.ID, unread[0])
}

func (a *audit) note(format string, args ...any) {
	a.Notes = append(a.Notes, fmt.Sprintf(format, args...))
}

func (a *audit) readState(ctx context.Context) error {
	standing, err := a.Standing(ctx, a.Source)
	if err != nil {
		return err
	}
	a.stopped = standing.Stopped != ""
	if a.stopped {
		a.note("The source is not being served, so nobody finds anything: %s.", standing.Stopped)
	}
	a.Notes = append(a.Notes, explain.ProblemNotes(standing.Problems)...)
	for _, kind := range store.Kinds {
		if _, err := a.Store.Locate(ctx, kind, a.Source); err != nil {
			return err
		}
		if held := standing.Side(kind).Held; held != "" {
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
	listing, err = access.KeepUserIDs(ctx, a.Store, a.source, listing)
	if err != nil {
		return err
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
	denied := map[identity.Principal]bool{}
	survey := &explain.Survey{Visit: func(d connectors.Document) error {
		if d.ID == "" || !utf8.ValidString(d.ID) || store.LooksHashed(d.ID) {
			return nil // No sync indexes it, and each says so.
		}
		key := string(d.Policy.AppendKey(nil))
		if rules[key] == nil {
			p, _ := a.source.Policy(d.Policy)
			for _, name := range p.Denies(time.Now()) {
				denied[name] = true
			}
			compiled := p.Compile()
			a.comparePolicy(compiled)
			rules[key] = &rule{policy: p.Distrusting(a.roster.Unread), tokens: compiled.Tokens(), canonical: compiled.Policy}
			if slices.Contains(compiled.Plain, identity.Everyone) {
				rules[key].tokens = []string{string(identity.Everyone)}
			}
		}
		a.documents[store.DocumentID(d.ID)] = &document{id: d.ID, rule: rules[key]}
		return nil
	}}
	a.survey = survey
	listErr := a.source.Connector.List(ctx, survey)
	if err := cmp.Or(listErr, survey.Fault); err != nil {
		return fmt.Errorf("list the documents of %s: %w", a.Source, err)
	}
	for name := range denied {
		if a.roster.FitsNobody(name) {
			a.UnknownDenies.add(string(name))
		}
	}
	if len(survey.Unread) > 0 {
		a.note("The audit is incomplete, because some places could not be read. What it says holds for the rest.")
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
