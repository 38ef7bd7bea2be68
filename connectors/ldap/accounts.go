package ldap

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// reportAccounts passes on a complete answer about the accounts, before the groups are read.
func (r *reading) reportAccounts(ctx context.Context, s *session) {
	// A hidden id or address would make people look deleted. The probe after the groups reports that.
	if r.onAccounts == nil || r.probeRights(ctx, s) != nil {
		return
	}
	users := make([]identity.User, 0, len(r.accounts))
	for _, a := range r.accounts {
		if a.user.Login == "" {
			continue
		}
		if a.user.StableID == "" {
			return // Its id will be made of its name, which is settled only with the groups.
		}
		user := a.user
		user.Principals = slices.Clip(user.Principals)
		users = append(users, user)
	}
	r.onAccounts(identity.Listing{Users: users})
}

// FindAccounts implements connectors.AccountFinder. Referrals do not count: an account that was
// once read from this server and is no longer on it has left the directory that aclsync can read.
func (d *directory) FindAccounts(ctx context.Context, stableIDs []string) (connectors.Accounts, error) {
	var answer connectors.Accounts
	s, err := d.open(ctx)
	if err != nil {
		return answer, err
	}
	defer s.close()
	if err := s.checkLookUp(ctx); err != nil {
		return answer, err
	}
	searchable := slices.DeleteFunc(slices.Clone(stableIDs), func(id string) bool { return !s.canSearchFor(id) })
	for batch := range slices.Chunk(searchable, termsPerSearch) {
		r, err := s.accountsWithIDs(ctx, batch)
		if err != nil {
			return answer, err
		}
		exists := map[string]bool{}
		for _, a := range r.accounts {
			exists[a.user.StableID] = true
			answer.Found = append(answer.Found, a.user)
		}
		for _, id := range batch {
			if !exists[id] {
				answer.Gone = append(answer.Gone, id)
			}
		}
	}
	return answer, nil
}

// canSearchFor is false for a stable id that may have been made of an entry's name or of binary data.
func (s *session) canSearchFor(id string) bool {
	if s.schema.domain != nil {
		_, err := identity.EncodeSID(identity.KindSID.Of(id).Fold())
		return err == nil
	}
	decoded, err := hex.DecodeString(id)
	mayBeBinary := err == nil && !utf8.Valid(decoded)
	return id != "" && !mayBeBinary && !strings.Contains(id, "=")
}

func (s *session) accountsWithIDs(ctx context.Context, ids []string) (*reading, error) {
	f := &fetch{reading: newReading(s.schema), wanted: ids}
	q := s.schema.userQuery()
	q.filter = "(&(|" + strings.Join(f.idTerms(), "") + ")" + q.filter + ")"
	q.ignoreReferrals = true
	var err error
	f.accounts, err = search(ctx, s, q, f.account)
	if err != nil {
		return nil, err
	}
	return f.reading, f.applyDisabledFilter(ctx, s, false)
}

// checkLookUp makes sure that a search by id finds some account that exists. Where ids are hidden
// from us or cannot be searched for, everybody would look deleted.
func (s *session) checkLookUp(ctx context.Context) error {
	q := s.schema.userQuery()
	withLogin := q
	withLogin.filter = "(&(" + s.schema.Attributes.Login + "=*)" + q.filter + ")"
	e, err := s.anyEntry(ctx, withLogin)
	if err != nil {
		return fmt.Errorf("read an account from %s: %w", s.URL, err)
	}
	if e.DN == "" {
		return errors.New(s.nothingVisibleMessage(q))
	}
	unsearchable := fmt.Errorf("%s: %s cannot find %s by its stable id; check attributes.id and the right to search by it", s.URL, s.account(), e.DN)
	id := newReading(s.schema).account(e).user.StableID
	if !s.canSearchFor(id) {
		return unsearchable
	}
	r, err := s.accountsWithIDs(ctx, []string{id})
	if err != nil {
		return err
	}
	if len(r.accounts) == 0 {
		return unsearchable
	}
	return r.probeRights(ctx, s)
}
