// Package ldap reads people and groups from an LDAP directory, Active Directory included.
package ldap

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// A directory holds no connection between calls: each call has a session of its own.
type directory struct {
	settings
	server *url.URL
	log    *zap.Logger
	// pauses come before each new attempt at a search whose connection was lost.
	pauses                     []time.Duration
	clearTextOnce, pollingOnce sync.Once

	unread unreadGroups
	// census is that of a watch that is seeing every change now, or nil.
	census atomic.Pointer[census]
}

var (
	_ connectors.Watcher          = (*directory)(nil)
	_ connectors.LinkWatcher      = (*directory)(nil)
	_ connectors.AccountsReporter = (*directory)(nil)
	_ connectors.AccountFinder    = (*directory)(nil)
	_ connectors.PeopleFetcher    = (*directory)(nil)
)

// NewDirectory implements connectors.DirectoryConfig.
func (s *settings) NewDirectory(env connectors.Env) (connectors.Directory, error) {
	server, ok := parseURL(s.URL)
	if !ok {
		return nil, errors.New("url is not an LDAP address")
	}
	if env.Log == nil {
		env.Log = zap.NewNop()
	}
	pauses := []time.Duration{50 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second}
	return &directory{settings: *s, server: server, log: env.Log, pauses: pauses}, nil
}

// Identities implements connectors.Directory.
func (d *directory) Identities(ctx context.Context) (identity.Listing, error) {
	return d.IdentitiesReporting(ctx, nil)
}

// IdentitiesReporting implements connectors.AccountsReporter.
func (d *directory) IdentitiesReporting(ctx context.Context, accounts func(identity.Listing)) (identity.Listing, error) {
	r, err := d.read(ctx, accounts)
	listing := r.listing()
	if err != nil {
		return listing, err
	}
	d.unread.remember(listing)
	// An empty directory is not an error here: the sync has a rule of its own for one.
	doubts := d.doubts(r)
	if err := d.requireAccounts(r); err != nil {
		doubts = []string{err.Error()}
	}
	listing.Warnings = append(doubts, listing.Warnings...)
	return listing, nil
}

// Check implements connectors.Directory. It reads everything, because a size limit or a referral
// shows no sooner.
func (d *directory) Check(ctx context.Context) error {
	r, err := d.read(ctx, nil)
	if err == nil {
		err = d.requireAccounts(r)
	}
	if err != nil {
		return err
	}
	for _, doubt := range d.doubts(r) {
		d.log.Warn(doubt)
	}
	if warning := r.dynamicWarning(); warning != "" {
		d.log.Warn(warning)
	}
	return nil
}

// read returns what it saw even when it fails.
func (d *directory) read(ctx context.Context, onAccounts func(identity.Listing)) (*reading, error) {
	s, err := d.open(ctx)
	if err != nil {
		r := newReading(&d.settings)
		r.groupsMissing = true
		return r, err
	}
	defer s.close()
	r := newReading(s.schema)
	r.onAccounts = onAccounts
	return r, r.readAll(ctx, s)
}

func (r *reading) readAll(ctx context.Context, s *session) error {
	var usersErr, groupsErr error
	r.groupsMissing = true
	r.accounts, usersErr = search(ctx, s, r.userQuery(), r.account)
	if usersErr != nil && !errors.As(usersErr, new(withheldError)) {
		return usersErr
	}
	if err := r.applyDisabledFilter(ctx, s, usersErr == nil); err != nil {
		return errors.Join(usersErr, err)
	}
	if usersErr == nil {
		r.reportAccounts(ctx, s)
	}
	r.groups, groupsErr = search(ctx, s, r.groupQuery(), r.group)
	if groupsErr == nil {
		groupsErr = r.readDynamicGroups(ctx, s)
	}
	r.groupsMissing = groupsErr != nil

	var probeErr error
	if groupsErr == nil || errors.As(groupsErr, new(withheldError)) {
		probeErr = r.probeRights(ctx, s)
		// Without an attribute, any group may lack members or its number.
		r.groupsMissing = r.groupsMissing || probeErr != nil
	}
	r.accountsElsewhere = isReferral(usersErr) && !r.groupsMissing
	return errors.Join(usersErr, groupsErr, probeErr)
}

// requireAccounts returns an error that gives the likely cause if a complete answer has no account in it.
func (d *directory) requireAccounts(r *reading) error {
	switch {
	case len(r.accounts) == 0:
		return errors.New(d.nothingVisibleMessage(r.userQuery()))
	case !slices.ContainsFunc(r.accounts, func(a *account) bool { return a.user.Login != "" }):
		return fmt.Errorf("%s: no person shows a %s to %s; check attributes.login and the account's right to read it",
			d.URL, r.settings.Attributes.Login, d.account())
	}
	return nil
}

// doubts returns warnings about things that the operator may intend, but that a missing right also causes.
func (d *directory) doubts(r *reading) []string {
	var doubts []string
	if len(r.groups) == 0 {
		doubts = append(doubts, d.nothingVisibleMessage(r.groupQuery()))
	}
	if r.rightsUntested {
		doubts = append(doubts, fmt.Sprintf("%s: %s may not compare attributes, so one that is hidden from it would go unnoticed; grant it the compare right",
			d.URL, d.account()))
	}
	if d.DisabledFilter == "" && listsSuspendedPeople(d.server.Hostname()) {
		doubts = append(doubts, d.URL+" goes on listing suspended people, who keep their access until you set disabled_filter")
	}
	return doubts
}

func (d *directory) nothingVisibleMessage(q query) string {
	return fmt.Sprintf("%s: %s sees no %s under %s %s; check the account's right to read them, and %s %s",
		d.URL, d.account(), q.subject, q.baseKey, q.base, q.filterKey, q.filter)
}
