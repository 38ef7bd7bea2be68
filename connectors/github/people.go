package github

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/identity"
)

const (
	kindAccount      identity.Kind = "account"
	kindOrganization identity.Kind = "organization"

	linkAnyone identity.Principal = "link:anyone"
	linkStaff  identity.Principal = "link:staff"
)

type account struct {
	ID          int64
	Login       string
	Permissions *struct{ Pull bool }
}

func (a account) key() string { return strconv.FormatInt(a.ID, 10) }

// is reports whether a name in the configuration stands for the account.
func (a account) is(name string) bool {
	return name == "id:"+a.key() || strings.EqualFold(name, a.Login)
}

// A collaboratorList is what could be read of one repository's collaborators.
type collaboratorList struct {
	accounts []account
	// settled says that the list is final: nobody else gets access by a role.
	settled bool
	refusal error
}

// Identities implements connectors.Directory. Teams need no reading: GitHub's list of a
// repository's collaborators takes in nested teams, the base permission and the owners.
func (s *source) Identities(ctx context.Context) (identity.Listing, error) {
	members, err := all[account](ctx, s.api, "/orgs/"+s.Organization+"/members", nil)
	if err != nil {
		return identity.Listing{GroupsMissing: true}, fmt.Errorf("list the members: %w", err)
	}
	// A listing without addresses is incomplete, but still shows whose access has ended.
	verified, warnings, errAddresses := s.verifiedAddresses(ctx)
	listing := identity.Listing{Warnings: warnings}
	outsiders, errGroups := s.addRepositories(ctx, &listing)

	accounts := map[int64]account{}
	isMember := map[int64]bool{}
	for i, a := range slices.Concat(members, outsiders) {
		if _, seen := accounts[a.ID]; !seen && a.ID > 0 {
			accounts[a.ID] = a
			isMember[a.ID] = i < len(members)
		}
	}
	possibleGuests := false
	for _, id := range slices.Sorted(maps.Keys(accounts)) {
		a := accounts[id]
		user := identity.User{StableID: a.key(), Login: a.Login, Principals: []identity.Principal{kindAccount.Of(a.key()), linkAnyone}}
		if isMember[id] {
			user.Principals = append(user.Principals, kindOrganization.Of(strings.ToLower(s.Organization)))
		}
		if isMember[id] {
			if s.mayBeGuest(a) {
				possibleGuests = true
			} else {
				user.Principals = append(user.Principals, linkStaff)
			}
		}
		address, ambiguous := s.address(a, verified[id])
		if ambiguous {
			listing.Warnings = append(listing.Warnings, a.Login+" has several verified addresses, and joins no other source until user_mapping names one")
		}
		user.Email = address
		listing.Users = append(listing.Users, user)
	}
	if possibleGuests && s.Guests == nil {
		listing.Warnings = append(listing.Warnings, "managed users find an internal repository only by a role, until `guests` lists the guest collaborators or is []")
	}
	for _, guest := range s.Guests {
		if !slices.ContainsFunc(members, func(a account) bool { return a.is(guest) }) && !strings.HasPrefix(guest, "id:") {
			listing.Warnings = append(listing.Warnings, "`guests` names "+guest+", who is no member; if the login has changed, the guest finds internal repositories until it is mended")
		}
	}
	errSuspended := s.markSuspended(ctx, &listing)
	return listing, errors.Join(errAddresses, errGroups, errSuspended)
}

// address returns the mail address by which an account joins other sources, or "". It is
// ambiguous if the account has several verified addresses and `user_mapping` does not choose.
func (s *source) address(a account, verified []string) (address string, ambiguous bool) {
	mapped := cmp.Or(s.mapping["id:"+a.key()], s.mapping[strings.ToLower(a.Login)])
	switch {
	case mapped != "":
		return mapped, false
	case len(verified) == 1:
		return verified[0], false
	case len(verified) > 1:
		return "", true
	case s.LoginDomain != "":
		return a.Login + "@" + s.LoginDomain, false
	}
	return "", false
}

// addRepositories adds the groups of each repository, and returns every collaborator.
func (s *source) addRepositories(ctx context.Context, listing *identity.Listing) ([]account, error) {
	repositories, err := s.repositories(ctx)
	if err != nil {
		listing.GroupsMissing = true
		return nil, err
	}
	lists, errLists := s.readCollaborators(ctx, repositories)
	// One more list confirms the name and visibility of all, as confirm does for one.
	again, errAgain := s.repositories(ctx)
	now := map[int64]repository{}
	for _, r := range again {
		now[r.ID] = r
	}
	collaborators := map[int64]account{}
	for i, r := range repositories {
		list := lists[i]
		audience := now[r.ID].audience()
		switch {
		case errAgain != nil:
			audience = r.audience()
		case now[r.ID].FullName != r.FullName:
			list.accounts = nil
			list.settled = true
			list.refusal = errors.New("it was renamed or removed while it was read")
		case now[r.ID].Disabled:
			list.accounts = nil
			list.settled = true
			list.refusal = errors.New("GitHub has disabled it")
			audience = kindRepository
		}
		if list.refusal != nil && audience != kindPublic {
			listing.Warnings = append(listing.Warnings, fmt.Sprintf("nobody gets access to %s by a role: %v", r.FullName, list.refusal))
		}
		groups := map[identity.Kind]*identity.Group{kindRepository: {Unread: !list.settled}, kindInternal: {}, kindPublic: {}}
		for _, a := range list.accounts {
			if a.Permissions == nil || a.Permissions.Pull {
				collaborators[a.ID] = a
				groups[kindRepository].Members = append(groups[kindRepository].Members, kindAccount.Of(a.key()))
			}
		}
		switch audience {
		case kindInternal:
			groups[kindInternal].Members = []identity.Principal{linkStaff}
		case kindPublic:
			groups[kindPublic].Members = []identity.Principal{linkAnyone}
		}
		for _, kind := range slices.Sorted(maps.Keys(groups)) {
			group := groups[kind]
			group.Name = fmt.Sprintf("%s (%s)", r.FullName, kind)
			group.Principals = []identity.Principal{kind.Of(r.key())}
			listing.Groups = append(listing.Groups, *group)
		}
	}
	people := slices.Collect(maps.Values(collaborators))
	if errLists == nil && slices.ContainsFunc(lists, func(r collaboratorList) bool { return !r.settled }) {
		// Those known only through an unread repository have not left, and are to keep their keys.
		outsiders, err := all[account](ctx, s.api, "/orgs/"+s.Organization+"/outside_collaborators", nil)
		people = append(people, outsiders...)
		if err != nil && !denied(err) {
			errLists = fmt.Errorf("list the outside collaborators: %w", err)
		}
	}
	return people, errors.Join(errLists, errAgain)
}

// readCollaborators does not fail because one repository does. An incomplete run removes nobody, so a
// repository that kept failing would let everyone who has left keep their access.
func (s *source) readCollaborators(ctx context.Context, repositories []repository) ([]collaboratorList, error) {
	lists := make([]collaboratorList, len(repositories))
	err := each(ctx, repositories, func(ctx context.Context, i int) error {
		accounts, err := all[account](ctx, s.api, repositories[i].path()+"/collaborators", url.Values{"affiliation": {"all"}})
		switch {
		case err == nil:
			lists[i] = collaboratorList{accounts: accounts, settled: true}
		case denied(err):
			lists[i] = collaboratorList{settled: true, refusal: explainCollaborators(err)}
			return nil
		case ctx.Err() == nil:
			lists[i] = collaboratorList{refusal: err}
		}
		return err
	}, func(error) {})
	return lists, err
}

// mayBeGuest reports whether a member could be a guest collaborator, which no list of the
// organisation says. Only managed users can be.
func (s *source) mayBeGuest(a account) bool {
	if s.Guests != nil {
		return slices.ContainsFunc(s.Guests, a.is)
	}
	return s.managed(a.Login)
}

// managed reports whether a login is an Enterprise Managed User's: on GHE.com any, and on
// github.com one with an underscore.
func (s *source) managed(login string) bool {
	base, err := rest.ParseBase(s.URL)
	if err != nil || strings.HasSuffix(strings.ToLower(base.Hostname()), ".ghe.com") {
		return true
	}
	return !s.api.server && strings.Contains(login, "_")
}
