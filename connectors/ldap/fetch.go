package ldap

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

const (
	// maxFetched is the number of names or accounts above which it is better to read the whole directory.
	maxFetched = 5000
	// maxNameBytes is far above any login or address.
	maxNameBytes   = 4096
	termsPerSearch = 400
)

// FetchPeople implements connectors.PeopleFetcher. It also returns the accounts and groups that share
// a name with any that it returns, since nobody may hold a name that fits two.
func (d *directory) FetchPeople(ctx context.Context, names []string) (identity.Listing, error) {
	failed := identity.Listing{GroupsMissing: true}
	if len(names) > maxFetched {
		return failed, fmt.Errorf("%d people were named, and at most %d are read apart from the rest", len(names), maxFetched)
	}
	s, err := d.open(ctx)
	if err != nil {
		return failed, err
	}
	defer s.close()
	f := &fetch{reading: newReading(s.schema), session: s, everyone: d.census.Load()}
	for _, name := range names {
		name = strings.TrimSpace(name)
		if name != "" && len(name) <= maxNameBytes && utf8.ValidString(name) {
			f.wanted = append(f.wanted, name)
		}
	}
	if err := f.run(ctx); err != nil {
		return failed, err
	}
	return d.unread.addTo(f.listing()), nil
}

// A fetch reads the wanted accounts, and then the entries that they lead to, until it finds no new one.
type fetch struct {
	*reading
	session *session
	wanted  []string
	// everyone is nil unless a watch keeps it, and the record of unread groups, up to date.
	everyone *census
	found    census

	accountSearch, groupSearch finder
}

func (f *fetch) run(ctx context.Context) error {
	// Ids alone come first: servers index them, and may not index logins.
	if _, err := f.findAccounts(ctx, f.idTerms()); err != nil {
		return err
	}
	if err := f.followLeads(ctx); err != nil {
		return err
	}
	if f.everyone == nil { // No watch keeps the record of unread groups.
		if err := f.findDynamicGroups(ctx); err != nil {
			return err
		}
	}
	if err := f.applyDisabledFilter(ctx, f.session, false); err != nil {
		return err
	}
	return f.checkRights(ctx)
}

func (f *fetch) followLeads(ctx context.Context) error {
	for {
		grew, err := f.findGroups(ctx, f.groupTerms())
		if err == nil && !grew {
			grew, err = f.findAccounts(ctx, f.accountTerms())
		}
		if err != nil {
			return err
		}
		if !grew {
			return nil
		}
	}
}

// findDynamicGroups adds every dynamic group, and the groups that contain one.
func (f *fetch) findDynamicGroups(ctx context.Context) error {
	known := len(f.groups)
	if err := f.readDynamicGroups(ctx, f.session); err != nil {
		return err
	}
	if len(f.groups) == known {
		return nil
	}
	for _, g := range f.groups[known:] {
		f.groupSearch.found[g.name.dn] = true
	}
	return f.followLeads(ctx)
}

func (f *fetch) findAccounts(ctx context.Context, terms []string) (grew bool, err error) {
	err = f.accountSearch.find(ctx, f.session, f.settings.userQuery(), terms, func(e *goldap.Entry) {
		if a := f.account(e); a.user.Login != "" {
			f.accounts = append(f.accounts, a)
			grew = true
			f.found.add(censusEntryOf(a))
		}
	})
	if err == nil && len(f.accounts) > maxFetched {
		err = fmt.Errorf("the names lead to more than %d accounts, which are not read apart from the rest", maxFetched)
	}
	return grew, err
}

func (f *fetch) findGroups(ctx context.Context, terms []string) (grew bool, err error) {
	err = f.groupSearch.find(ctx, f.session, f.settings.groupQuery(), terms, func(e *goldap.Entry) {
		if g := f.group(e); !g.distribution {
			f.groups = append(f.groups, g)
			grew = true
		}
	})
	return grew, err
}

// checkRights needs some group to test, because a search by a hidden attribute finds none.
func (f *fetch) checkRights(ctx context.Context) error {
	sampled := *f.reading
	if !slices.ContainsFunc(sampled.groups, func(g *group) bool { return !g.leftOut }) {
		q := f.settings.groupQuery()
		q.attributes = []string{attrObjectClass}
		e, err := f.session.anyEntry(ctx, q)
		if err != nil {
			return fmt.Errorf("read a group from %s: %w", f.settings.URL, err)
		}
		if e.DN != "" {
			sampled.groups = []*group{{name: &name{dn: e.DN}, classes: classesOf(e)}}
		}
	}
	return sampled.probeRights(ctx, f.session)
}

// A finder asks for each term once, and reports each entry once.
type finder struct{ asked, found map[string]bool }

func (f *finder) find(ctx context.Context, s *session, q query, terms []string, visit func(*goldap.Entry)) error {
	if f.asked == nil {
		f.asked = map[string]bool{"": true}
		f.found = map[string]bool{}
	}
	terms = slices.DeleteFunc(terms, func(term string) bool {
		asked := f.asked[term]
		f.asked[term] = true
		return asked
	})
	for batch := range slices.Chunk(terms, termsPerSearch) {
		narrowed := q
		narrowed.filter = "(&(|" + strings.Join(batch, "") + ")" + q.filter + ")"
		entries, err := search(ctx, s, narrowed, func(e *goldap.Entry) *goldap.Entry { return e })
		if err != nil {
			return err
		}
		for _, e := range entries {
			if !f.found[e.DN] {
				f.found[e.DN] = true
				visit(e)
			}
		}
	}
	return nil
}
