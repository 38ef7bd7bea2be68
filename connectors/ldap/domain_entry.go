package ldap

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

const (
	attrAccountName    = "sAMAccountName"
	attrPrincipalName  = "userPrincipalName"
	attrAccountExpires = "accountExpires"
	attrPrimaryGroup   = "primaryGroupID"
	attrSID            = "objectSid"
	attrSIDHistory     = "sIDHistory"
	attrGroupType      = "groupType"
	attrProxyAddresses = "proxyAddresses"

	accountDisabled = 0x2

	groupBuiltin     = 0x1
	groupDomainLocal = 0x4
	groupSecurity    = 0x80000000

	guestRID = "501"
)

var (
	domainAccountAttributes = []string{attrAccountName, attrPrincipalName, attrAccountControl, attrAccountExpires, attrPrimaryGroup, attrSIDHistory, attrProxyAddresses}
	domainGroupAttributes   = []string{attrGroupType, attrSIDHistory, attrAccountName, "cn", attrProxyAddresses}
)

// bySignIn stands for the SIDs that a person holds or not according to how and where they sign in:
// This Organization, Other Organization, NTLM, SChannel and Digest authentication, and an identity
// asserted by an authority or by a service. They grant nothing, and a deny on one denies everyone.
func bySignIn() identity.Group {
	return identity.Group{Unread: true, Principals: []identity.Principal{
		"sid:S-1-5-15", "sid:S-1-5-1000", "sid:S-1-5-64-10", "sid:S-1-5-64-14", "sid:S-1-5-64-21", "sid:S-1-18-1", "sid:S-1-18-2",
	}}
}

var errNotShown = errors.New("is not shown")

// describeAccount adds what Active Directory knows of an account. After an error it must not be used.
func (d *domain) describeAccount(a *account, e *goldap.Entry) error {
	u := &a.user
	if name := first(e, attrAccountName); name != "" {
		if name != u.Login {
			u.Aliases = append(u.Aliases, name)
		}
		u.Aliases = append(u.Aliases, d.qualified(name)...)
	}
	u.OtherNames = append(u.OtherNames, proxyAddresses(e)...)
	u.Aliases = append(u.Aliases, values(e, attrPrincipalName)...)

	if a.name.link.Kind() != identity.KindSID {
		return fmt.Errorf("%s %w", attrSID, errNotShown)
	}
	u.StableID = sidText(a.name.link)
	control, controlErr := integer(e, attrAccountControl)
	expires, expiresErr := integer(e, attrAccountExpires)
	primary, primaryErr := integer(e, attrPrimaryGroup)
	history, historyErr := formerSIDs(e)
	for _, err := range []error{controlErr, expiresErr, primaryErr, historyErr} {
		if err != nil {
			return err
		}
	}
	u.Disabled = control&accountDisabled != 0
	u.Expires = expiry(expires)

	ridAt := strings.LastIndexByte(string(a.name.link), '-') + 1
	a.primary = a.name.link[:ridAt] + identity.Principal(strconv.FormatInt(primary, 10))
	u.Principals = append(u.Principals, history...)
	u.Principals = append(u.Principals, a.primary, identity.SIDEveryone, identity.SIDNetwork)
	if a.name.link[ridAt:] != guestRID {
		u.Principals = append(u.Principals, identity.SIDAuthenticatedUsers)
	}
	return nil
}

// describeGroup adds what Active Directory knows of a group. After an error it has no members.
func (d *domain) describeGroup(g *group, e *goldap.Entry) error {
	for _, name := range values(e, attrAccountName) {
		g.otherNames = slices.Concat(g.otherNames, []string{name}, d.qualified(name))
	}
	g.otherNames = without(slices.Concat(g.otherNames, values(e, "cn"), proxyAddresses(e)), g.title)
	g.primary = g.name.link
	kind, err := integer(e, attrGroupType)
	if err != nil {
		return err
	}
	g.distribution = kind&groupSecurity == 0
	if g.name.link.Kind() != identity.KindSID {
		return fmt.Errorf("%s %w", attrSID, errNotShown)
	}
	g.also, err = formerSIDs(e)
	if kind&(groupBuiltin|groupDomainLocal) != 0 {
		g.also = append(g.also, identity.DomainLocal)
	}
	return err
}

// qualified returns an account's or group's name as DOMAIN\name and as name@domain.
func (d *domain) qualified(name string) []string {
	var names []string
	if d.netBIOSName != "" {
		names = append(names, d.netBIOSName+`\`+name)
	}
	if d.dnsName != "" {
		names = append(names, name+"@"+d.dnsName)
	}
	return names
}

// proxyAddresses returns the further mail addresses that Exchange keeps.
func proxyAddresses(e *goldap.Entry) []string {
	var addresses []string
	for _, value := range values(e, attrProxyAddresses) {
		kind, address, _ := strings.Cut(value, ":")
		if strings.EqualFold(kind, "smtp") {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

func integer(e *goldap.Entry, attribute string) (int64, error) {
	text := first(e, attribute)
	if text == "" {
		return 0, fmt.Errorf("%s %w", attribute, errNotShown)
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s %q is not a number", attribute, text)
	}
	return n, nil
}

func formerSIDs(e *goldap.Entry) ([]identity.Principal, error) {
	var sids []identity.Principal
	for _, value := range values(e, attrSIDHistory) {
		sid, err := wholeSID([]byte(value))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", attrSIDHistory, err)
		}
		sids = append(sids, sid)
	}
	slices.Sort(sids)
	return sids, nil
}

// expiry reads a count of 100 ns from 1601. Zero means never, as do dates past the year 9999.
func expiry(ticks int64) time.Time {
	const from1601To1970 = 11_644_473_600
	seconds := ticks/1e7 - from1601To1970
	if ticks == 0 || seconds > lastDay*24*60*60 {
		return time.Time{}
	}
	return time.Unix(max(seconds, 1), 0).UTC()
}
