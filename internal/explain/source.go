package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// A Survey is a connectors.Sink for a listing that changes nothing.
type Survey struct {
	// Visit is called for one document at a time. Its error ends the listing.
	Visit func(connectors.Document) error
	// Refusals are the scopes whose permissions the source would not show.
	Refusals map[connectors.Scope]error
	// Unread are the scopes that could not be listed.
	Unread []*connectors.ScopeError
	// Fault says why the listing may lack documents anywhere.
	Fault error

	mu sync.Mutex
}

// Document implements connectors.Sink.
func (s *Survey) Document(d connectors.Document) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.Visit(d)
}

// Refused implements connectors.Sink.
func (s *Survey) Refused(scope connectors.Scope, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Refusals == nil {
		s.Refusals = map[connectors.Scope]error{}
	}
	s.Refusals[scope] = err
}

// Incomplete implements connectors.Sink.
func (s *Survey) Incomplete(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if scoped, ok := errors.AsType[*connectors.ScopeError](err); ok {
		s.Unread = append(s.Unread, scoped)
		return
	}
	s.Fault = cmp.Or(s.Fault, err)
}

// WhyUnread returns the error of an unread scope that may hold a document, or nil. A hashed id does
// not show its scope.
func (s *Survey) WhyUnread(id string) error {
	for _, unread := range s.Unread {
		if unread.Scope.Contains(id) || store.LooksHashed(id) {
			return unread
		}
	}
	return nil
}

// Warn implements connectors.Sink. Warnings are the syncs' to report.
func (*Survey) Warn(string, string) {}

var errFound = errors.New("found what was sought")

// find reads one document's permissions. It returns nil for one that the source does not list.
func find(ctx context.Context, source *sources.Source, id string) (found *connectors.Document, err error) {
	survey := &Survey{Visit: func(d connectors.Document) error {
		if store.DocumentID(d.ID) != store.DocumentID(id) {
			return nil
		}
		found = &d
		return errFound
	}}
	if fetcher, ok := source.Connector.(connectors.Fetcher); !ok || store.LooksHashed(id) {
		err = source.Connector.List(ctx, survey)
	} else if _, malformed := fetcher.ScopeOf(id); malformed == nil {
		err = fetcher.Fetch(ctx, []connectors.Scope{{ID: id}}, survey)
	}
	if found != nil {
		return found, nil
	}
	for scope, refusal := range survey.Refusals {
		if scope.Contains(id) {
			return nil, fmt.Errorf("it does not show the document's permissions, so a sync hides it from everyone: %w", refusal)
		}
	}
	return nil, cmp.Or(err, survey.Fault, survey.WhyUnread(id))
}

// Verdicts asks a source's own access check, and applies the `readers` setting on top. It returns
// errors.ErrUnsupported, perhaps wrapped, where the source cannot be asked.
func Verdicts(ctx context.Context, source *sources.Source, roster *identity.Roster, person int, ids []string) ([]bool, error) {
	checker, ok := source.Connector.(connectors.AccessChecker)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	held := roster.Holds(person)
	verdicts, err := checker.Readable(ctx, roster.People[person].User, held, ids)
	if err != nil {
		return nil, err
	}
	if len(verdicts) != len(ids) {
		return nil, fmt.Errorf("the source gave %d verdicts for %d documents", len(verdicts), len(ids))
	}
	if gate, _ := source.Policy(policy.Public()); !gate.Allows(Holding(held), time.Now()) {
		clear(verdicts)
	}
	return verdicts, nil
}

// Holding makes principals that are in order into what a policy asks.
func Holding[P ~string](held []P) policy.Holds {
	return func(p identity.Principal) bool {
		_, found := slices.BinarySearch(held, P(p))
		return found
	}
}
