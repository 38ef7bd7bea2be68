package cluster

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// An Error is the cluster's refusal of a request, or of one item in it.
type Error struct {
	Status int    `json:"-"`
	Type   string `json:"type"`
	Reason string `json:"reason"`
	Cause  *Error `json:"caused_by"`
}

func (e *Error) Error() string {
	text := e.Reason
	// The cluster appends the value that it could not parse, which is private content.
	text, _, cut := strings.Cut(text, ". Preview of field's value")
	if e.Cause != nil && !cut {
		text += ": " + e.Cause.Error()
	}
	if e.Status == 0 || e.Type == "" {
		return text
	}
	return fmt.Sprintf("%s (%d %s)", text, e.Status, e.Type)
}

// HasStatus reports whether err is a refusal with the given status.
func HasStatus(err error, status int) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Status == status
}

// IsConflict reports whether a conditional write found the document changed.
func IsConflict(err error) bool { return HasStatus(err, http.StatusConflict) }

// IsNoIndex reports whether err says that an index does not exist.
func IsNoIndex(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Type == "index_not_found_exception"
}

// IsClosed reports whether err says that an index is closed.
func IsClosed(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Type == "index_closed_exception"
}

// maxMessage bounds what is repeated of a message from the service in front of the engine.
const maxMessage = 300

// frontMessage returns the cause that Amazon OpenSearch Service gives when it refuses a request
// itself. Only the first line is kept: after it, a complaint about a signature quotes the request's
// headers, the session token among them.
func frontMessage(body []byte) string {
	var answer struct{ Message string }
	if json.Unmarshal(body, &answer) != nil {
		return ""
	}
	line, _, _ := strings.Cut(answer.Message, "\n")
	line, _, _ = strings.Cut(line, "Authorization")
	return strings.TrimSpace(line[:min(len(line), maxMessage)])
}

func (c *Client) refusal(status int, body []byte) *Error {
	message := frontMessage(body)
	denied := status == http.StatusUnauthorized || status == http.StatusForbidden
	isEnginesOwn := gjson.GetBytes(body, "error").IsObject()
	if denied && message != "" && !isEnginesOwn {
		return &Error{Status: status, Reason: fmt.Sprintf("the cluster at %s answered %d %s: %q", c.nodes, status, http.StatusText(status), message)}
	}
	if status == http.StatusUnauthorized {
		return &Error{Status: status, Reason: fmt.Sprintf("the cluster at %s %s", c.nodes, c.nodes.login.refused)}
	}
	var answer struct{ Error *Error }
	if json.Unmarshal(body, &answer) != nil || answer.Error == nil {
		return &Error{Status: status, Reason: fmt.Sprintf("the cluster at %s answered %d %s", c.nodes, status, http.StatusText(status))}
	}
	answer.Error.Status = status
	return answer.Error
}

var errAnswerTooLarge = fmt.Errorf("the answer is larger than %d MiB", maxAnswer>>20)

// withheld is an attempt that we stopped ourselves: a guard or the login failed, or there was no
// memory for its answer.
type withheld struct{ error }

// unreachable is an attempt that got no whole answer.
type unreachable struct {
	url     string
	cause   error
	timeout time.Duration
}

func (u *unreachable) Unwrap() error { return u.cause }

func (u *unreachable) Error() string {
	var why string
	if _, ok := errors.AsType[*tls.CertificateVerificationError](u.cause); ok {
		why = fmt.Sprintf("%v; set cluster.ca_file to the authority that signed it, and use a host name that it covers", u.cause)
	} else if _, ok := errors.AsType[tls.RecordHeaderError](u.cause); ok {
		why = "it does not speak TLS; check whether cluster.url should start with http://"
	} else if op, ok := errors.AsType[*net.OpError](u.cause); ok && op.Op == "dial" {
		why = fmt.Sprintf("%v; check cluster.url, and that the cluster is running", op.Err)
	} else if errors.Is(u.cause, context.DeadlineExceeded) {
		why = fmt.Sprintf("no answer in time (cluster.timeout is %s)", u.timeout)
	} else if errors.Is(u.cause, io.EOF) && strings.HasPrefix(u.url, "http:") {
		why = "it closed the connection; check whether cluster.url should start with https://"
	} else {
		why = u.cause.Error()
	}
	return fmt.Sprintf("reach the cluster at %s: %s", u.url, why)
}

func isPermanent(err error) bool {
	_, certificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	_, guarded := errors.AsType[*withheld](err)
	return guarded || certificate || notTLS || errors.Is(err, errAnswerTooLarge)
}

// describe strips net/http's wrapping, which names a placeholder host.
func describe(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if u, ok := errors.AsType[*unreachable](err); ok {
		return u
	}
	if w, ok := errors.AsType[*withheld](err); ok {
		return w.error
	}
	return err
}
