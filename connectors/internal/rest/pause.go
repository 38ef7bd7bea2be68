package rest

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/pause"
)

// maxPause outlasts an hourly quota. A longer wait fails the request instead.
const maxPause = 65 * time.Minute

// RetryAfter reads a Retry-After value, in seconds or as a date. It is zero if there is none.
func RetryAfter(value string) time.Duration {
	if seconds, err := strconv.ParseFloat(strings.TrimSpace(value), 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, 1e9) * float64(time.Second))
	}
	if date, err := http.ParseTime(value); err == nil {
		return max(time.Until(date), 0)
	}
	return 0
}

// Pause holds back every request of the client, as for a Retry-After found inside a batch.
// It does not block: the next request does. A wait of zero means a short back-off.
func (c *Client) Pause(wait time.Duration) {
	if wait <= 0 {
		wait = c.backoff(0)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if wait >= 5*time.Second && !c.resume.After(now) {
		c.options.Log.Warn("pausing for a rate limit", zap.String("host", c.base.Host), zap.Duration("wait", wait))
	}
	// The cap keeps one absurd value from disabling the client for good.
	if resume := now.Add(min(wait, 2*maxPause)); resume.After(c.resume) {
		c.resume = resume
	}
}

// Wait returns when no pause is in force. It fails at once if the context would not last.
func (c *Client) Wait(ctx context.Context) error {
	for {
		c.mu.Lock()
		resume := c.resume
		c.mu.Unlock()
		wait := time.Until(resume)
		if wait <= 0 {
			return ctx.Err()
		}
		deadline, hasDeadline := ctx.Deadline()
		endsTooLate := hasDeadline && deadline.Before(resume)
		if wait > maxPause || endsTooLate {
			return fmt.Errorf("%w for another %s", ErrThrottled, wait.Round(time.Second))
		}
		if !pause.For(ctx, wait) {
			return ctx.Err()
		}
	}
}

// throttle marks a refusal that is a rate limit, and pauses the client for it.
func (c *call) throttle(refusal *StatusError) {
	var wait time.Duration
	if c.options.Throttled != nil {
		wait, refusal.Throttled = c.options.Throttled(refusal)
	}
	if after := RetryAfter(refusal.Header.Get("Retry-After")); after > 0 {
		wait = after
		refusal.Throttled = refusal.Throttled || refusal.Status == http.StatusServiceUnavailable
	}
	refusal.Throttled = refusal.Throttled || refusal.Status == http.StatusTooManyRequests
	if !refusal.Throttled {
		return
	}
	if wait <= 0 {
		wait = c.backoff(c.limits)
	}
	c.limits++
	c.Pause(wait)
}
