package ldap

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"
)

// The attributes that say whether an account may be used. Most are operational: a server sends
// them only when asked by name.
const (
	attrLockedTime     = "pwdAccountLockedTime"
	attrStartTime      = "pwdStartTime"
	attrEndTime        = "pwdEndTime"
	attrShadowExpire   = "shadowExpire"
	attrAccountLock    = "nsAccountLock"
	attrKerberosExpiry = "krbPrincipalExpiration"
	attrAccountControl = "userAccountControl"
)

var statusAttributes = []string{attrLockedTime, attrStartTime, attrEndTime, attrShadowExpire, attrAccountLock, attrKerberosExpiry, attrAccountControl}

type status struct {
	disabled bool
	// lockedOut is the mark of failed sign-ins. A stranger can cause it, and it stays on the
	// entry after the lock has lapsed, so an operator may choose to disregard it.
	lockedOut bool
	expires   time.Time
}

// statusOf returns an error if it cannot tell whether the account may be used.
func statusOf(e *goldap.Entry, now time.Time) (status, error) {
	var s status
	for _, attribute := range statusAttributes {
		for _, value := range values(e, attribute) {
			if err := s.apply(attribute, value, now); err != nil {
				return s, fmt.Errorf("%s %q %w", attribute, value, err)
			}
		}
	}
	return s, nil
}

func (s *status) apply(attribute, value string, now time.Time) error {
	switch attribute {
	case attrShadowExpire:
		return s.applyShadowExpire(value)
	case attrAccountControl:
		return errors.New("marks an Active Directory account, but the server does not say that it is one")
	case attrAccountLock:
		locked := strings.EqualFold(value, "true")
		if !locked && !strings.EqualFold(value, "false") {
			return errors.New("is neither true nor false")
		}
		s.disabled = s.disabled || locked
		return nil
	}
	at, err := ber.ParseGeneralizedTime([]byte(value))
	switch {
	case err != nil:
		return errors.New("is not a time")
	case attribute == attrStartTime:
		s.disabled = s.disabled || now.Before(at)
	case at.Unix() <= 0: // The permanent lock is 000001010000Z, and OpenLDAP takes the epoch for it too.
		s.disabled = true
	case attribute == attrEndTime || attribute == attrKerberosExpiry:
		s.expireBy(at)
	default:
		s.lockedOut = true
	}
	return nil
}

// lastDay is 9999-12-31, counted from 1970. Later dates cannot be stored, and mean never.
const lastDay = 2_932_896

// applyShadowExpire reads the first day, in UTC, on which the account no longer works.
func (s *status) applyShadowExpire(value string) error {
	day, err := strconv.ParseInt(value, 10, 64)
	switch {
	case err != nil || day < -1:
		return errors.New("is not a count of days")
	case day == 0:
		return errors.New("means expired to some systems and never to others (write -1 for never)")
	case day > 0 && day <= lastDay:
		s.expireBy(time.Unix(day*24*60*60, 0))
	}
	return nil
}

func (s *status) expireBy(at time.Time) {
	if s.expires.IsZero() || at.Before(s.expires) {
		s.expires = at.UTC()
	}
}
