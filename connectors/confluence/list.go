package confluence

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// maxFaults is how many different errors in a row, denials apart, show that the site is down.
const maxFaults = rest.ToleratedErrors

// each calls work with the numbers below n, several at once, and starts no more after an error.
// Calls that are under way finish, so that they still report what they find.
func (s *source) each(ctx context.Context, n int, work func(int) error) error {
	return rest.Each(ctx, s.Workers, n, func(_ context.Context, i int) error { return work(i) })
}

// A listing is one call of List or Fetch.
type listing struct {
	*source
	sink connectors.Sink

	// incomplete says that a space could not be listed to its end.
	incomplete bool

	budget *rest.Budget

	mu sync.Mutex
	// stopped is the sink's error, after which it gets no more documents.
	stopped error
}

// newListing returns a listing that ends at its maxFaults-th error, and so tolerates one fewer.
func (s *source) newListing(sink connectors.Sink) *listing {
	return &listing{source: s, sink: sink, budget: rest.NewBudget(maxFaults - 1)}
}

var errUnseen = errors.New("a space could not be listed, so whatever was not seen may have been restricted")

// List implements connectors.Source.
func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	if err := s.client.signedIn(ctx); err != nil {
		return err
	}
	spaces, missing, err := s.wantedSpaces(ctx)
	if err != nil {
		return err
	}
	if len(spaces) == 0 && len(missing) > 0 {
		return fmt.Errorf("%w: space %s %s", connectors.ErrSourceMissing, missing[0], missingSpace)
	}
	for _, key := range missing {
		sink.Warn("space "+key, missingSpace)
	}
	l := s.newListing(sink)
	seen := map[string]bool{}
	for _, in := range spaces {
		if err := l.space(ctx, in, seen); err != nil {
			return err
		}
	}
	if err := s.client.signedIn(ctx); err != nil {
		return err
	}
	// A page that is newly restricted against aclsync's account just vanishes from the list, and an
	// incomplete listing deletes nothing. An id does not name its space, so every document that was
	// not seen is hidden.
	if l.incomplete {
		sink.Refused(connectors.Scope{Tree: true}, errUnseen)
	}
	return nil
}

// space lists one space. It skips a page that was already seen in another space and has moved since.
func (l *listing) space(ctx context.Context, in space, seen map[string]bool) error {
	t := &tree{source: l.source, listed: map[string]item{}}
	var ids []string
	for _, kind := range []string{kindPage, kindBlogPost} {
		err := l.api.contents(ctx, in, kind, func(it item) error {
			t.listed[it.id] = it
			if it.indexed() && !seen[it.id] {
				ids = append(ids, it.id)
				seen[it.id] = true
			}
			return nil
		})
		if err != nil {
			err = fmt.Errorf("list the %ss of space %s: %w", kind, in.key, err)
			if l.shouldStop(ctx, err) {
				return err
			}
			l.incomplete = true
			l.sink.Incomplete(err)
		}
	}
	return l.each(ctx, len(ids), func(i int) error {
		return l.page(ctx, t, in, t.listed[ids[i]], []connectors.Scope{{ID: ids[i], Tree: true}})
	})
}

// Fetch implements connectors.Fetcher.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	byPage := map[string][]connectors.Scope{}
	for _, scope := range scopes {
		if scope.Tree && scope.ID == "" {
			return s.List(ctx, sink)
		}
		if documentID.MatchString(scope.ID) {
			page, _, _ := strings.Cut(scope.ID, "/")
			byPage[page] = append(byPage[page], scope)
		}
	}
	l := s.newListing(sink)
	t := &tree{source: s}
	ids := slices.Sorted(maps.Keys(byPage))
	var spaces memo[space]
	err := s.each(ctx, len(ids), func(i int) error {
		it, err := s.api.item(ctx, reference{id: ids[i]}, false)
		switch {
		case rest.NotFound(err):
			return nil
		case err != nil:
			return l.refuse(ctx, byPage[ids[i]], err)
		case it.id != ids[i] || !it.indexed():
			return nil
		}
		in, err := spaces.get(it.space.id, func() (space, error) { return s.api.spaceOf(ctx, it) })
		switch {
		case err != nil:
			return l.refuse(ctx, byPage[ids[i]], err)
		case !s.wants(in):
			return nil
		}
		return l.page(ctx, t, in, it, byPage[ids[i]])
	})
	if err != nil {
		return err
	}
	return s.client.signedIn(ctx)
}

// page reports what lies in the scopes, of a page or blog post and its attachments. If those cannot
// be listed they are hidden, since they would otherwise keep permissions that the page has lost.
func (l *listing) page(ctx context.Context, t *tree, in space, page item, scopes []connectors.Scope) error {
	items := []item{page}
	p, err := t.policy(ctx, in, page)
	if err == nil && l.Attachments {
		err = l.api.attachments(ctx, page, into(&items))
	}
	if rest.NotFound(err) {
		// The 404 may be about the page itself, or about an ancestor that we may not see.
		now, errAgain := l.api.item(ctx, page.reference, false)
		gone := rest.NotFound(errAgain) || (errAgain == nil && !now.indexed())
		if gone {
			return nil
		}
	}
	if err != nil {
		return l.refuse(ctx, scopes, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.budget.Reset()
	reported := map[string]bool{}
	for _, it := range items {
		d := l.document(in, page, it, p)
		wanted := slices.ContainsFunc(scopes, func(scope connectors.Scope) bool { return scope.Contains(d.ID) })
		if l.stopped == nil && wanted && it.status == statusCurrent && !reported[d.ID] {
			l.stopped = l.sink.Document(d)
			reported[d.ID] = true
		}
	}
	return l.stopped
}

func (l *listing) refuse(ctx context.Context, scopes []connectors.Scope, err error) error {
	if l.shouldStop(ctx, err) {
		return err
	}
	for _, scope := range scopes {
		l.sink.Refused(scope, err)
	}
	return nil
}

// shouldStop counts an error, and reports whether the listing should end with it.
func (l *listing) shouldStop(ctx context.Context, err error) bool {
	if !rest.Denied(err) {
		l.budget.Spend(err)
	}
	return ctx.Err() != nil || fatal(err) || l.budget.Exhausted()
}
