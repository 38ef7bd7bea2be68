package ldap

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// A probe is an attribute and any value of its syntax.
type probe struct{ attribute, value string }

// A sample is one entry on which to test our rights.
type sample struct {
	dn     string
	probes []probe
}

// probeRights asks the server, for one person and one group, which attributes it keeps from us.
// A search leaves those out in silence, so a locked account would look open and a group empty.
func (r *reading) probeRights(ctx context.Context, s *session) error {
	if r.settings.domain != nil {
		return r.checkDomainRights()
	}
	var errs []error
	for _, entry := range r.samples() {
		var hidden []string
		err := s.retrying(ctx, func() (err error) {
			hidden, err = s.hidden(ctx, entry)
			return err
		})
		switch {
		case err != nil:
			return fmt.Errorf("test the rights of %s on %s: %w", s.account(), s.URL, err)
		case slices.Contains(hidden, attrObjectClass):
			// Some servers grant reading and comparing apart. Their refusals then prove nothing.
			r.rightsUntested = true
		case len(hidden) > 0:
			errs = append(errs, withheldError{fmt.Errorf("%s: %s may not read %s of %s; grant it read access to that on all such entries",
				s.URL, s.account(), strings.Join(hidden, ", "), entry.dn)})
		}
	}
	return errors.Join(errs...)
}

// checkDomainRights needs no probe: every account in a domain has the attributes that matter. One
// that hides them is disabled, but when most do, our own account lacks a right.
func (r *reading) checkDomainRights() error {
	withheld := slices.DeleteFunc(slices.Clone(r.accounts), func(a *account) bool { return !a.withheld })
	if 2*len(withheld) <= len(r.accounts) {
		return nil
	}
	return withheldError{fmt.Errorf("%s: %s may not read %s, %s and %s of %s; grant it Read all properties on users, and do not use a global catalog's port",
		r.settings.URL, r.settings.account(), attrAccountControl, attrAccountExpires, attrPrimaryGroup, withheld[0].name.dn)}
}

const attrObjectClass = "objectClass"

func (r *reading) samples() []sample {
	const someTime = "20000101000000Z"
	attrs := &r.settings.Attributes
	var samples []sample

	// Our own entry says nothing about the others: accounts usually may read themselves.
	self := r.names.of(r.settings.BindDN).link
	i := slices.IndexFunc(r.accounts, func(a *account) bool { return a.user.Login != "" && a.name.link != self })
	if i >= 0 {
		probes := []probe{
			{attrObjectClass, "top"}, {attrs.Email, "x"}, {attrs.UIDNumber, "1"}, {attrs.GIDNumber, "1"}, {attrShadowExpire, "1"},
			{attrLockedTime, someTime}, {attrStartTime, someTime}, {attrEndTime, someTime}, {attrAccountLock, "true"},
		}
		for _, attribute := range attrs.ID {
			probes = append(probes, probe{attribute, "00000000-0000-0000-0000-000000000000"})
		}
		samples = append(samples, sample{r.accounts[i].name.dn, probes})
	}
	if len(r.groups) > 0 {
		probes := []probe{{attrObjectClass, "top"}, {attrs.GroupName, "x"}, {attrs.GIDNumber, "1"}, {attrs.MemberUID, "x"}}
		for _, attribute := range attrs.Member {
			probes = append(probes, probe{attribute, "cn=x"})
		}
		samples = append(samples, sample{r.groups[0].name.dn, probes})
	}
	return samples
}

// hidden compares rather than searches, because only a comparison answers "insufficient access".
func (s *session) hidden(ctx context.Context, entry sample) ([]string, error) {
	var hidden []string
	for _, p := range entry.probes {
		if p.attribute == "" {
			continue
		}
		err := s.request(ctx, func() error {
			_, err := s.conn.Compare(entry.dn, p.attribute, p.value)
			return err
		})
		switch {
		case goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights):
			hidden = append(hidden, p.attribute)
		case unanswered(err):
			return nil, err
		}
	}
	return hidden, nil
}
