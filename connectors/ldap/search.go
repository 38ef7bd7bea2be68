package ldap

import (
	"context"
	"errors"
	"fmt"
	"slices"

	goldap "github.com/go-ldap/ldap/v3"
)

// A query is one subtree search, with the settings to name when it fails.
type query struct {
	subject                   string
	base, baseKey             string
	filter, filterKey         string
	attributes                []string
	controls                  []goldap.Control
	baseOnly, ignoreReferrals bool
}

// noAttributes asks for an entry's name alone.
const noAttributes = "1.1"

// search returns every entry that a query matches, each converted once. With an error it returns
// the attempt that got furthest. Attempts are never merged: a later one may lack a deleted entry.
func search[T any](ctx context.Context, s *session, q query, convert func(*goldap.Entry) T) ([]T, error) {
	var best []T
	err := s.retrying(ctx, func() error {
		var found []T
		// One page is converted while the next is read.
		entries := make(chan *goldap.Entry, max(s.pageSize, 1))
		converted := make(chan struct{})
		go func() {
			defer close(converted)
			for e := range entries {
				found = append(found, convert(e))
			}
		}()
		err := s.pages(ctx, q, func(e *goldap.Entry) { entries <- e })
		close(entries)
		<-converted
		if err == nil || len(found) >= len(best) {
			best = found
		}
		return err
	})
	if err != nil {
		return best, fmt.Errorf("read %s under %s %s from %s: %w", q.subject, q.baseKey, q.base, s.URL, s.explainSearch(q, err))
	}
	return best, nil
}

// pages runs a query from its start on the present connection.
func (s *session) pages(ctx context.Context, q query, visit func(*goldap.Entry)) error {
	var (
		cookie    []byte
		referrals []string
		progress  progress
	)
	seen := map[string]struct{}{}
	for {
		page, err := s.page(ctx, q, cookie)
		nothingRead := cookie == nil && len(page.Entries) == 0
		pageTooLarge := nothingRead && goldap.IsErrorWithCode(err, goldap.LDAPResultAdminLimitExceeded)
		if pageTooLarge && s.pageSize > 0 {
			s.pageSize /= 2
			continue
		}
		before := len(seen)
		for _, entry := range page.Entries {
			if _, repeated := seen[entry.DN]; !repeated {
				seen[entry.DN] = struct{}{}
				if s.schema.originalsOf(entry.DN) != "" {
					continue
				}
				if err == nil {
					err = s.joinRanges(ctx, entry, q.controls)
				}
				visit(entry)
			}
		}
		if err != nil {
			return err
		}
		if len(referrals) == 0 && !q.ignoreReferrals {
			referrals = page.Referrals
			if domain := s.schema.domain; domain != nil {
				referrals = slices.DeleteFunc(referrals, domain.holdsNoPeople)
			}
		}
		paging, ok := goldap.FindControl(page.Controls, goldap.ControlTypePaging).(*goldap.ControlPaging)
		if !ok && cookie != nil {
			return withheldError{errors.New("the server stopped paging without saying that the list had ended; check any proxy in front of it")}
		}
		if !ok || len(paging.Cookie) == 0 {
			break
		}
		cookie = paging.Cookie
		if progress.stuck(cookie, len(seen) > before) {
			return withheldError{errors.New("the server keeps sending a paging cookie but no new entries; check any proxy in front of it, or raise page_size")}
		}
	}
	if len(referrals) > 0 {
		return withheldError{referralError{referrals[0]}}
	}
	return nil
}

// page returns a result even with an error: what arrived before it.
func (s *session) page(ctx context.Context, q query, cookie []byte) (*goldap.SearchResult, error) {
	request := &goldap.SearchRequest{BaseDN: q.base, Scope: goldap.ScopeWholeSubtree, Filter: q.filter, Attributes: q.attributes}
	if q.baseOnly {
		request.Scope = goldap.ScopeBaseObject
	}
	if s.pageSize > 0 {
		request.Controls = []goldap.Control{&goldap.ControlPaging{PagingSize: uint32(s.pageSize), Cookie: cookie}}
	}
	request.Controls = append(request.Controls, q.controls...)
	return s.ask(ctx, request)
}

// Some servers use one cookie for a whole search, and some send empty pages while they skip
// entries, so neither alone is an error. These bound a run of pages that bring nothing new.
const (
	maxRepeatedCookies = 50
	maxEmptyPages      = 1000
)

// progress tells a slow search from one that will never end.
type progress struct {
	emptyPages int
	cookies    map[string]struct{} // of the pages that brought nothing new
}

func (p *progress) stuck(cookie []byte, advanced bool) bool {
	if advanced || p.cookies == nil {
		*p = progress{cookies: map[string]struct{}{}}
	}
	if !advanced {
		p.emptyPages++
		p.cookies[string(cookie)] = struct{}{}
	}
	return p.emptyPages > maxEmptyPages || p.emptyPages-len(p.cookies) > maxRepeatedCookies
}
