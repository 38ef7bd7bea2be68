package ldap

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/config"
)

// A withheldError says that the server kept back part of an answer. The connection is still good.
type withheldError struct{ error }

// isReferral reports whether a referral is all that an answer lacks.
func isReferral(err error) bool {
	withheld, ok := errors.AsType[withheldError](err)
	return ok && errors.As(withheld.error, new(referralError))
}

// A referralError says that an answer was complete but for a part of the tree on another server.
type referralError struct{ url string }

func (e referralError) Error() string {
	return "part of the tree is a referral to " + e.url + ", which is not followed; narrow user_base_dn and group_base_dn, " +
		"or set ignore_referrals if it holds no people or groups"
}

// A lostError says that the connection broke during an exchange.
type lostError struct{ cause error }

func (e lostError) Error() string { return "the connection was lost: " + e.cause.Error() }

// A timeoutError names the setting whose time ran out.
type timeoutError struct {
	key   string
	limit config.Duration
}

func (e timeoutError) Error() string {
	return fmt.Sprintf("no answer within %s; check the server, or raise %s", e.limit, e.key)
}

// answered reports whether an error is a result that the server sent.
func answered(err error) bool {
	result, ok := errors.AsType[*goldap.Error](err)
	return ok && result.Packet != nil && result.ResultCode != goldap.ErrorNetwork
}

// transient reports whether a new connection might succeed where this error arose.
func transient(err error) bool {
	return errors.As(err, new(lostError)) || errors.As(err, new(timeoutError)) || errors.As(err, new(*net.OpError)) ||
		errors.Is(err, io.EOF) || goldap.IsErrorAnyOf(err, goldap.LDAPResultBusy, goldap.LDAPResultUnavailable)
}

// unanswered reports whether an error leaves a request without the server's final answer.
func unanswered(err error) bool {
	return err != nil && (!answered(err) || transient(err))
}

// plain drops the result code from an error that the library made itself.
func plain(err error) error {
	if result, ok := errors.AsType[*goldap.Error](err); ok {
		return errors.New(strings.TrimPrefix(result.Err.Error(), "ldap: "))
	}
	return err
}

const trustAdvice = "set ca_file to the authority that signed the server's certificate, and use a host name in url that the certificate carries"

func explainConnect(err error) error {
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w; %s", err, trustAdvice)
	case errors.As(err, new(tls.RecordHeaderError)), errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
		return fmt.Errorf("%w; check that this port speaks LDAPS, or use ldap:// with start_tls", err)
	case errors.As(err, new(*net.OpError)):
		return fmt.Errorf("%w; check url, and that the server is running", err)
	}
	return err
}

func explainStartTLS(err error) error {
	lost, isLost := errors.AsType[lostError](err)
	switch {
	case answered(err):
		return fmt.Errorf("the server does not offer StartTLS (%w); give it a certificate, or use ldaps://", err)
	case isLost && strings.Contains(lost.Error(), "x509:"): // The library keeps only the text.
		return fmt.Errorf("%w; %s", lost.cause, trustAdvice)
	}
	return err
}

func (d *directory) explainBind(err error) error {
	switch {
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidCredentials):
		return errors.New("invalid credentials; check bind_dn and password, and that the account is not locked")
	case goldap.IsErrorWithCode(err, goldap.LDAPResultInvalidDNSyntax):
		return errors.New("that is not a distinguished name; want one such as cn=reader,dc=example,dc=com")
	case goldap.IsErrorAnyOf(err, goldap.LDAPResultConfidentialityRequired, goldap.LDAPResultStrongAuthRequired):
		return errors.New("the server requires encryption; use ldaps:// or start_tls")
	case errors.As(err, new(lostError)) && d.server.Scheme == "ldap" && !d.StartTLS:
		return fmt.Errorf("%w; if this port speaks LDAPS, write ldaps:// in url", err)
	}
	if result, ok := errors.AsType[*goldap.Error](err); ok {
		// The server's own words are left out: they could quote the password.
		return goldap.NewError(result.ResultCode, errors.New("the server refused"))
	}
	return err
}

func (s *session) explainSearch(q query, err error) error {
	result, ok := errors.AsType[*goldap.Error](err)
	if !ok {
		if errors.As(err, new(lostError)) {
			return fmt.Errorf("%w; check the server's log and the network", err)
		}
		return err
	}
	limited := goldap.IsErrorAnyOf(err, goldap.LDAPResultSizeLimitExceeded, goldap.LDAPResultAdminLimitExceeded)
	if limited && s.schema.dirsrv != nil {
		return withheldError{fmt.Errorf("the server's size or look-through limit cut the list short; "+
			"set nsPagedLookThroughLimit and nsPagedSizeLimit to -1 on the entry of %s", s.account())}
	}
	switch result.ResultCode {
	case goldap.LDAPResultSizeLimitExceeded:
		return withheldError{fmt.Errorf("the server's size limit cut the list short; lift it for %s (in OpenLDAP, limits with size.prtotal=unlimited)", s.account())}
	case goldap.LDAPResultTimeLimitExceeded:
		return withheldError{fmt.Errorf("the server's time limit cut the list short; lift it for %s, or lower page_size", s.account())}
	case goldap.LDAPResultAdminLimitExceeded:
		return withheldError{fmt.Errorf("an administrative limit stopped the search (%w); lift it for %s, or index the attributes in %s", err, s.account(), q.filterKey)}
	case goldap.LDAPResultNoSuchObject:
		return fmt.Errorf("there is no such entry, or %s may not see it; check %s", s.account(), q.baseKey)
	case goldap.LDAPResultInvalidDNSyntax:
		return fmt.Errorf("the server does not accept that name; check %s", q.baseKey)
	case goldap.LDAPResultReferral:
		return fmt.Errorf("the server answers with a referral to another, which is not followed; check %s, or set url to the server that holds it", q.baseKey)
	case goldap.LDAPResultInsufficientAccessRights:
		return fmt.Errorf("%s may not search there; grant it read access", s.account())
	}
	return err
}
