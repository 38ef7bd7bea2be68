package ldap

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// applyDisabledFilter disables each account that the server does not show to be outside disabled_filter.
// Asking for those inside it would leave an account enabled where the server cannot decide, as it cannot
// for an attribute that is hidden or unknown. If everyone was read, one search serves for all.
func (r *reading) applyDisabledFilter(ctx context.Context, s *session, everyone bool) error {
	filter := r.settings.DisabledFilter
	accounts := slices.DeleteFunc(slices.Clone(r.accounts), func(a *account) bool { return a.user.Login == "" })
	if filter == "" || len(accounts) == 0 {
		return nil
	}
	scopes := []string{""}
	if !everyone {
		scopes = r.loginFilters(accounts)
	}
	enabled, err := r.matching(ctx, s, scopes, negation(filter))
	if err != nil {
		return err
	}
	if len(enabled) == 0 {
		disabled, err := r.matching(ctx, s, scopes, filter)
		if err != nil {
			return err
		}
		if len(disabled) == 0 {
			return fmt.Errorf("%s cannot tell whether disabled_filter %s fits anyone; check its attributes' names, and that %s may search by them",
				s.URL, filter, s.account())
		}
	}
	for _, a := range accounts {
		// The id finds an account that was renamed since it was read.
		if !enabled[a.name.dn] && !enabled[a.user.StableID] {
			a.user.Disabled = true
		}
	}
	return nil
}

// loginFilters returns filters that together find the accounts.
func (r *reading) loginFilters(accounts []*account) []string {
	var filters []string
	for batch := range slices.Chunk(accounts, termsPerSearch) {
		terms := make([]string, len(batch))
		for i, a := range batch {
			terms[i] = equals(r.settings.Attributes.Login, a.user.Login)
		}
		filters = append(filters, "(|"+strings.Join(terms, "")+")")
	}
	return filters
}

// matching returns the names and ids of the people who fit the filter and one of the scopes.
func (r *reading) matching(ctx context.Context, s *session, scopes []string, filter string) (map[string]bool, error) {
	ids := r.settings.Attributes.ID
	found := map[string]bool{}
	for _, scope := range scopes {
		q := r.settings.query("people by disabled_filter", "user", r.settings.UserBaseDN,
			"(&"+scope+r.settings.UserFilter+filter+")", append([]string{r.settings.Attributes.Login}, ids...))
		q.filterKey = "disabled_filter"
		q.ignoreReferrals = true
		entries, err := search(ctx, s, q, func(e *goldap.Entry) [2]string { return [2]string{plainDN(e.DN), first(e, ids...)} })
		if err != nil {
			return nil, err
		}
		for _, keys := range entries {
			found[keys[0]] = true
			found[keys[1]] = true
		}
	}
	delete(found, "")
	return found, nil
}

// negation never negates twice, so that a server with a limited grammar gets the simplest filter.
func negation(filter string) string {
	if inner, negated := strings.CutPrefix(filter, "(!("); negated {
		return "(" + strings.TrimSuffix(inner, ")")
	}
	return "(!" + filter + ")"
}

var hostedDirectory = regexp.MustCompile(`(?i)^ldap\.google\.com$|\.ldap\.okta(preview|-emea|-gov)?\.com$`)

// listsSuspendedPeople reports whether a host is Google's or Okta's, whose marks only disabled_filter can read.
func listsSuspendedPeople(host string) bool { return hostedDirectory.MatchString(host) }
