package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"go.uber.org/zap"
)

const (
	// patientAttempts rides out a restart of the cluster: about a minute and a half of back-off.
	patientAttempts = 26
	// quickAttempts is for a cluster that has never answered, and for a person who is waiting.
	quickAttempts = 3
	minBackoff    = 50 * time.Millisecond
	maxBackoff    = 5 * time.Second
	// nodeRest is how long a node that did not answer is passed over.
	nodeRest = 10 * time.Second
	// maxAnswer bounds what one answer can make us hold.
	maxAnswer = 256 << 20
)

type patientKey struct{}
type attemptsKey struct{}
type guardKey struct{}

// Guarded returns a context in which every attempt at a request first waits for guard, and for
// any guards that ctx has already. An error from a guard fails the request.
func Guarded(ctx context.Context, guard func(context.Context) error) context.Context {
	return context.WithValue(ctx, guardKey{}, append(slices.Clip(guards(ctx)), guard))
}

func guards(ctx context.Context) []func(context.Context) error {
	all, _ := ctx.Value(guardKey{}).([]func(context.Context) error)
	return all
}

// Patient marks a context whose requests wait out a cluster that is busy or restarting.
// Other requests give up within a fraction of a second.
func Patient(ctx context.Context) context.Context { return context.WithValue(ctx, patientKey{}, true) }

func withAttempts(ctx context.Context) context.Context {
	return context.WithValue(ctx, attemptsKey{}, new(int))
}

func (n *nodes) attempts(ctx context.Context) int {
	if ctx.Value(patientKey{}) != nil && n.answered.Load() {
		return patientAttempts
	}
	return quickAttempts + len(n.all) - 1
}

func backoff(attempt int) time.Duration {
	wait := min(minBackoff<<min(attempt, 10), maxBackoff)
	return wait*3/4 + rand.N(wait/4)
}

// transient reports whether a status may go away by itself, so that the request is worth repeating.
func transient(status int) bool {
	return status == http.StatusTooManyRequests || status == http.StatusBadGateway ||
		status == http.StatusServiceUnavailable || status == http.StatusGatewayTimeout
}

// isBlocked reports whether a 429 comes from a block, as on a full disk. That lasts until someone
// acts, so the caller has to hear of it at once.
func isBlocked(res *http.Response) bool {
	if res.StatusCode != http.StatusTooManyRequests {
		return false
	}
	var answer struct{ Error Error }
	return json.Unmarshal(bodyBytes(res.Body), &answer) == nil && answer.Error.Blocked()
}

func newRetrier(n *nodes, log *zap.Logger) *retryablehttp.Client {
	return &retryablehttp.Client{
		HTTPClient: &http.Client{
			Transport: n,
			// Our password goes only to the configured nodes.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
		RetryMax:     patientAttempts + len(n.all),
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
		Backoff:      func(_, _ time.Duration, attempt int, _ *http.Response) time.Duration { return backoff(attempt) },
		CheckRetry: func(ctx context.Context, res *http.Response, err error) (bool, error) {
			made := ctx.Value(attemptsKey{}).(*int)
			*made++
			if ctx.Err() != nil || *made >= n.attempts(ctx) {
				return false, nil
			}
			if err != nil && isPermanent(err) {
				return false, nil
			}
			if err == nil && (!transient(res.StatusCode) || isBlocked(res)) {
				return false, nil
			}
			if *made == quickAttempts+len(n.all) {
				if err == nil {
					err = fmt.Errorf("status %d", res.StatusCode)
				}
				log.Warn("waiting for the cluster", zap.Error(describe(ctx, err)))
			}
			noteRetry(ctx)
			return true, nil
		},
	}
}

type node struct {
	url       *url.URL
	restUntil atomic.Int64
}

// nodes sends each attempt to the next node that has been answering. It reads the whole answer,
// so that one which is cut short counts as a failed attempt.
type nodes struct {
	all       []*node
	next      atomic.Uint32
	answered  atomic.Bool
	login     login
	timeout   time.Duration
	transport http.RoundTripper
}

func (n *nodes) String() string {
	urls := make([]string, len(n.all))
	for i, node := range n.all {
		urls[i] = node.url.String()
	}
	return strings.Join(urls, ", ")
}

func (n *nodes) pick() *node {
	start := int(n.next.Add(1) % uint32(len(n.all)))
	now := time.Now().UnixNano()
	for i := range n.all {
		if node := n.all[(start+i)%len(n.all)]; node.restUntil.Load() < now {
			return node
		}
	}
	return n.all[start]
}

func (n *nodes) RoundTrip(original *http.Request) (*http.Response, error) {
	for _, guard := range guards(original.Context()) {
		if err := guard(original.Context()); err != nil {
			return nil, &withheld{err}
		}
	}
	ctx, cancel := context.WithTimeout(original.Context(), n.timeout)
	defer cancel()
	node := n.pick()
	req := original.Clone(ctx)
	req.Host = ""
	req.URL.Scheme = node.url.Scheme
	req.URL.Host = node.url.Host
	req.URL.Path = node.url.Path + original.URL.Path
	req.URL.RawPath = node.url.EscapedPath() + original.URL.EscapedPath()
	req.Header.Set("User-Agent", "aclsync")
	if err := n.login.apply(req); err != nil {
		return nil, &withheld{err}
	}
	res, err := n.transport.RoundTrip(req)
	if err == nil {
		res.Body, err = readAll(ctx, res)
	}
	if _, noRoom := errors.AsType[*withheld](err); noRoom {
		return nil, err
	}
	if err != nil {
		if original.Context().Err() == nil {
			node.restUntil.Store(time.Now().Add(nodeRest).UnixNano())
		}
		return nil, &unreachable{url: node.url.String(), cause: err, timeout: n.timeout}
	}
	n.answered.Store(true)
	return res, nil
}
