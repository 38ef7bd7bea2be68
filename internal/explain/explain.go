package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// patience is how long an explanation waits for the source before it makes do with the index.
const patience = 45 * time.Second

// An inquiry is the facts behind one Explanation.
type inquiry struct {
	*Explanation
	x *indexed

	// key and held are from the index. The key has no User if the index does not know the person.
	key  keys.Key
	held []string

	// roster is nil if the people could not be read, and person is -1 if they are not among them.
	roster *identity.Roster
	chart  *identity.Chart
	person int
	// document is nil if the source does not list it, or unread says that it could not be asked.
	document *connectors.Document
	unread   bool
}

// Explain makes the person's real search, and evaluates what the source says now. It is written to
// the audit log. A person or document that does not exist is an answer, not an error.
func (l *Explainer) Explain(ctx context.Context, q Question) (*Explanation, error) {
	x, err := l.indexed(ctx, q)
	if err != nil {
		return nil, err
	}
	in := &inquiry{x: x, person: -1, Explanation: &Explanation{
		User: q.User, Source: q.Source, ID: q.ID, Title: x.title, Clauses: []Clause{}, Evidence: x.evidence(), Notes: l.notes(ctx, x),
	}}
	if err := l.searchFor(ctx, in); err != nil {
		return nil, err
	}
	l.audit.Info("explained as a person", zap.String("user", in.User), zap.String("source", q.Source), zap.String("id", q.ID), zap.String("by", q.By))

	asking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	in.readSource(asking)
	if err := cmp.Or(context.Cause(ctx), in.match()); err != nil {
		return nil, err
	}
	p, err := l.policyFor(ctx, in)
	if err != nil {
		return nil, err
	}
	in.evaluate(p)
	in.noteUnknownDenies(p)
	in.judge(asking)
	in.askAbilities(asking)
	in.Reason = in.reason()
	return in.Explanation, nil
}

func (in *inquiry) note(format string, args ...any) {
	in.Notes = append(in.Notes, fmt.Sprintf(format, args...))
}

func (l *Explainer) searchFor(ctx context.Context, in *inquiry) (err error) {
	in.Tokens = []string{}
	in.key, err = l.Keys.Resolve(ctx, in.User, []string{in.Source})
	if errors.Is(err, keys.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	access, err := l.Keys.AccessOf(ctx, in.key)
	if err != nil {
		return err
	}
	in.held = slices.Sorted(slices.Values(access.Sources[in.Source].Tokens))
	in.User = in.key.User
	in.Account = &Account{ID: in.key.Accounts[in.Source]}
	in.Tokens = in.x.shared(in.held)
	if !in.x.found || in.x.stopped != "" {
		return nil
	}
	in.Fences = status.DescribeFences(covering(access.Sources[in.Source].Fences, in.x.mark))
	finds, err := l.Finds(ctx, access, in.Source, []string{store.DocumentID(in.ID)})
	in.Allowed = len(finds) > 0
	in.Evidence = append(in.Evidence, Evidence{"a filtered search as this person", time.Now().UTC()})
	return err
}

func (in *inquiry) readSource(ctx context.Context) {
	source := in.x.source
	began := time.Now().UTC()
	var documentErr error
	var reading sync.WaitGroup
	reading.Go(func() { in.document, documentErr = find(ctx, source, in.x.id) })
	listing, err := source.Book().Read(ctx)
	reading.Wait()

	if err != nil {
		listing = identity.Listing{}
		in.note("The source's people could not be read, so the person's groups are the index's: %v.", err)
	} else {
		in.roster = source.Roster(listing)
		in.Evidence = append(in.Evidence, Evidence{"the source's people and groups", began})
	}
	in.chart = identity.NewChart(listing, identity.RosterOptions{ByName: source.HasAccounts})
	in.unread = documentErr != nil
	if in.unread {
		in.note("The source could not be read, so the document's permissions are the index's: %v.", documentErr)
	} else {
		in.Evidence = append(in.Evidence, Evidence{"the document's permissions at the source", began})
	}
	if in.document != nil {
		in.Title = cmp.Or(in.Title, in.document.Title)
	}
}

// match finds the person in the roster: by account if the index knows them, and else by name.
func (in *inquiry) match() error {
	if in.roster == nil {
		return nil
	}
	name := identity.FoldName(strings.TrimSpace(in.User))
	fits := func(p identity.Person) bool {
		if in.Account != nil {
			return p.StableID == in.Account.ID
		}
		return slices.Contains(p.Names(), name)
	}
	for i, p := range in.roster.People {
		if !fits(p) {
			continue
		}
		if in.person >= 0 && in.Account == nil {
			return mistake(fmt.Sprintf("%q is ambiguous: it fits the accounts %s and %s; use a user id", name, in.roster.People[in.person].StableID, p.StableID))
		}
		in.person = i
	}
	if in.person >= 0 {
		p := in.roster.People[in.person]
		in.User = cmp.Or(in.key.User, p.UserID, in.User)
		in.Account = &Account{ID: p.StableID, Login: p.Login, Name: p.Name, Email: p.Email, Disabled: p.Disabled, Expires: p.Expires.UTC()}
	}
	return nil
}

// policyFor returns the source's policy, or if that could not be read, what the index has of it.
func (l *Explainer) policyFor(ctx context.Context, in *inquiry) (policy.Policy, error) {
	if in.document != nil {
		p, invalid := in.x.source.Policy(in.document.Policy)
		if invalid != nil {
			in.note("In the document's permissions, %v: allowing it grants nobody, and denying it denies all.", invalid)
		}
		return p, nil
	}
	if !in.unread || !in.x.found {
		return nil, nil
	}
	const origin = "the index"
	plain := policy.Clause{Origin: origin}
	for _, token := range in.x.tokens {
		if !strings.HasPrefix(token, policy.TokenPrefix) {
			plain.Entries = append(plain.Entries, policy.Allow(identity.Principal(token)))
			continue
		}
		policies, err := l.Store.Policies(ctx, in.Source, true)
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(policies, func(p store.StoredPolicy) bool { return p.Token == token }); i >= 0 {
			for j := range policies[i].Policy {
				policies[i].Policy[j].Origin = origin
			}
			return policies[i].Policy, nil
		}
	}
	return policy.Policy{plain}, nil
}

// judge settles the source's verdict, where enough of the source could be read to have one.
func (in *inquiry) judge(ctx context.Context) {
	accountBarred := in.roster != nil && in.accountProblem() != ""
	documentGone := in.document == nil && !in.unread
	closed := accountBarred || documentGone
	partlyUnread := in.roster == nil || in.unread
	if !closed && partlyUnread {
		return
	}
	allows := !closed && len(in.Clauses) > 0 && in.denial() == nil
	if !closed {
		verdicts, err := Verdicts(ctx, in.x.source, in.roster, in.person, []string{in.document.ID})
		switch {
		case errors.Is(err, errors.ErrUnsupported):
		case err != nil:
			in.note("The source's own access check could not be asked: %v.", err)
		default:
			in.Evidence = append(in.Evidence, Evidence{"the source's own access check", time.Now().UTC()})
			if verdicts[0] != allows {
				in.note("The source's own access check disagrees with the permissions as aclsync reads them, so a sync will not fix this.")
			}
			allows = verdicts[0]
		}
	}
	in.SourceAllows = &allows
	in.Lagging = allows != in.Allowed
}

func (in *inquiry) askAbilities(ctx context.Context) {
	reporter, ok := in.x.source.Connector.(connectors.AbilityReporter)
	if !ok || in.person < 0 || !in.roster.People[in.person].Active(time.Now()) {
		return
	}
	var err error
	in.Abilities, err = reporter.Abilities(ctx, in.roster.Holds(in.person), in.x.id)
	if err != nil {
		in.note("The source could not say what else the person may do: %v.", err)
	}
}
