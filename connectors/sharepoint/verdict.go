package sharepoint

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/identity"
)

// Readable implements connectors.AccessChecker.
func (s *source) Readable(ctx context.Context, person identity.User, _ []identity.Principal, ids []string) ([]bool, error) {
	sites, _, err := s.sites(ctx)
	if err != nil {
		return nil, err
	}
	var a account
	if err := s.graph.Get(ctx, "/users/"+url.PathEscape(person.StableID)+"?$select=userPrincipalName,accountEnabled", nil, &a); err != nil && !rest.NotFound(err) {
		return nil, err
	}
	verdicts := make([]bool, len(ids))
	if !a.AccountEnabled {
		return verdicts, nil
	}
	for i, id := range ids {
		parts := strings.Split(id, "/")
		at := slices.IndexFunc(sites, func(s site) bool { return s.key() == parts[0] })
		if at < 0 || len(parts) != 3 || !idPattern.MatchString(id) {
			continue
		}
		verdicts[i], err = s.readable(ctx, a, library{ID: parts[1], site: sites[at]}, parts[2])
		if err != nil {
			return nil, fmt.Errorf("ask about %s: %w", id, err)
		}
	}
	return verdicts, nil
}

func (s *source) readable(ctx context.Context, a account, l library, id string) (bool, error) {
	file, err := s.item(ctx, l, id)
	if rest.NotFound(err) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	login := "'" + strings.ReplaceAll(userClaim+identity.FoldName(a.UserPrincipalName), "'", "''") + "'"
	var rights mask
	err = l.site.host.Get(ctx, file.listCall(l.site)+"/getUserEffectivePermissions(@user)?@user="+url.QueryEscape(login), nil, &rights)
	return rights.reads(), err
}
