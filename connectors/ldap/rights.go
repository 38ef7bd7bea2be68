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

// probeRights asks the server, for a few people and groups, which attributes it keeps from us.
// A search leaves those out in silence, so a locked account would look open and a group empty.
func (r *reading) probeRights(ctx context.Context, s *session) error {
	if r.settings.domain != nil {
		return r.checkDomainRights()
	}
	var errs []error
	var reported []string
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
		case len(hidden) > 0 && !slices.Equal(hidden, reported):
			reported = hidden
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

const someTime = "20000101000000Z"

// A classSet has a bit for each of classAttributes' classes that an entry has.
type classSet uint8

// classAttributes are the attributes that only entries of a certain class carry. 389 Directory Server
// checks the right before the attribute, so it refuses a probe for one that the entry could not even have.
var classAttributes = []struct {
	class string
	probe
}{
	{"shadowAccount", probe{attrShadowExpire, "1"}},
	{"krbPrincipalAux", probe{attrKerberosExpiry, someTime}},
	{"groupOfUniqueNames", probe{"uniqueMember", "cn=x"}},
}

func classesOf(e *goldap.Entry) classSet {
	var classes classSet
	for i, c := range classAttributes {
		if hasClass(e, c.class) {
			classes |= 1 << i
		}
	}
	return classes
}

// lacks reports whether an entry of these classes cannot have the attribute.
func (classes classSet) lacks(p probe) bool {
	for i, c := range classAttributes {
		if strings.EqualFold(c.attribute, p.attribute) {
			return classes&(1<<i) == 0
		}
	}
	return false
}

// samples returns the first person and the first group of each set of classes.
func (r *reading) samples() []sample {
	var samples []sample
	// Our own entry says nothing about the others: accounts usually may read themselves.
	self := r.names.of(r.settings.BindDN).link
	sampled := map[classSet]bool{}
	for _, a := range r.accounts {
		if a.user.Login != "" && a.name.link != self && !sampled[a.classes] {
			sampled[a.classes] = true
			samples = append(samples, sample{a.name.dn, r.settings.accountProbes(a)})
		}
	}
	clear(sampled)
	for _, g := range r.groups {
		if !g.leftOut && !sampled[g.classes] {
			sampled[g.classes] = true
			samples = append(samples, sample{g.name.dn, r.settings.groupProbes(g)})
		}
	}
	return samples
}

func (s *settings) accountProbes(a *account) []probe {
	attrs := &s.Attributes
	probes := []probe{
		{attrObjectClass, "top"}, {attrs.Email, "x"}, {attrs.UIDNumber, "1"}, {attrs.GIDNumber, "1"},
		{attrShadowExpire, "1"}, {attrAccountLock, "true"},
	}
	if kerberos := (probe{attrKerberosExpiry, someTime}); !a.classes.lacks(kerberos) {
		probes = append(probes, kerberos)
	}
	if a.user.StableID == "" { // One readable id is enough.
		for _, attribute := range attrs.ID {
			probes = append(probes, probe{attribute, "00000000-0000-0000-0000-000000000000"})
		}
	}
	if s.dirsrv != nil {
		return slices.DeleteFunc(probes, a.classes.lacks)
	}
	return append(probes, probe{attrLockedTime, someTime}, probe{attrStartTime, someTime}, probe{attrEndTime, someTime})
}

func (s *settings) groupProbes(g *group) []probe {
	attrs := &s.Attributes
	probes := []probe{{attrObjectClass, "top"}, {attrs.GroupName, "x"}, {attrs.GIDNumber, "1"}, {attrs.MemberUID, "x"}}
	for _, attribute := range attrs.Member {
		probes = append(probes, probe{attribute, "cn=x"})
	}
	if s.dirsrv != nil {
		return slices.DeleteFunc(probes, g.classes.lacks)
	}
	return probes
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
		refusesComparing := p.attribute == attrObjectClass &&
			goldap.IsErrorAnyOf(err, goldap.LDAPResultUnwillingToPerform, goldap.LDAPResultProtocolError)
		switch {
		case refusesComparing:
			return []string{attrObjectClass}, nil
		case goldap.IsErrorWithCode(err, goldap.LDAPResultInsufficientAccessRights):
			hidden = append(hidden, p.attribute)
		case unanswered(err):
			return nil, err
		}
	}
	return hidden, nil
}
