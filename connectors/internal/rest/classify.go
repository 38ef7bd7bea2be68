package rest

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/aclsync/aclsync/connectors"
)

// HasStatus reports whether the service refused a request with one of the statuses.
// A rate limit has only the status 429, whatever the service sent.
func HasStatus(err error, statuses ...int) bool {
	return slices.Contains(statuses, Status(err))
}

// NotFound reports whether the service answered 404. A 404 from the sign-in service, or from
// another host that a download was redirected to, does not count.
func NotFound(err error) bool {
	return HasStatus(err, http.StatusNotFound)
}

// Denied reports whether the service will not show something, however often it is asked.
// That is 403, or 404 since many services answer so for what is private, or one of the vendor's
// further statuses. Any other error may be temporary.
func Denied(err error, further ...int) bool {
	return HasStatus(err, http.StatusForbidden, http.StatusNotFound) || HasStatus(err, further...)
}

// Fatal reports whether every further request with the same credentials would fail too: they are
// rejected or cannot be had, or a rate limit lasts longer than the run can wait.
func Fatal(err error) bool {
	rejected := HasStatus(err, http.StatusUnauthorized)
	noToken := errors.As(err, new(*CredentialsError))
	return rejected || noToken || errors.Is(err, ErrThrottled)
}

// Refused wraps an error in connectors.ErrRefused, which hides the document from everyone.
func Refused(err error) error {
	return fmt.Errorf("%w: %w", connectors.ErrRefused, err)
}

// transient reports whether a request that got the status is worth sending again.
func transient(status int) bool {
	switch status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented:
		return false
	}
	return status >= http.StatusInternalServerError
}
