package scheduler

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/store"
)

// subscriptionKind names the lease under which one instance at a time speaks to the vendor.
const subscriptionKind store.Kind = "subscription"

// subscribe keeps a source's subscriptions alive. Each start renews them, since the address or the
// secret may have changed.
func (s *Scheduler) subscribe(ctx context.Context, source string, subscriber connectors.Subscriber) {
	failures := 0
	first := true
	for {
		renewAt, err := s.renew(ctx, source, subscriber, first)
		neverLapses := err == nil && renewAt.IsZero()
		if ctx.Err() != nil || neverLapses {
			return
		}
		wait := time.Until(renewAt)
		if err != nil {
			wait = backoff(failures, 15*time.Minute)
			failures++
			s.Log.Warn("could not subscribe to the source's webhooks", zap.String("source", source), zap.Duration("retry", wait), zap.Error(err))
		} else {
			failures = 0
			first = false
		}
		if !pause.For(ctx, max(wait, time.Second)) {
			return
		}
	}
}

// renew returns when to renew next. Unless forced, it leaves alone what another instance has renewed.
func (s *Scheduler) renew(ctx context.Context, source string, subscriber connectors.Subscriber, force bool) (time.Time, error) {
	err := s.Store.Ensure(ctx)
	if err != nil {
		return time.Time{}, err
	}
	held, err := s.newClaim(source, subscriptionKind).Wait(ctx, nil)
	if err != nil {
		return time.Time{}, err
	}
	defer held.Release()
	ctx = held.Context()

	stored, err := s.Store.Subscription(ctx, source)
	stillGood := !force && stored.Renew.After(time.Now())
	if err != nil || stillGood {
		return stored.Renew, err
	}
	secret := s.Config.Sources[source].WebhookSecret.Reveal()
	stored.State, stored.Renew, err = subscriber.Subscribe(ctx, secret, stored.State)
	if err != nil {
		stored.Renew = time.Time{}
	}
	return stored.Renew, errors.Join(err, s.Store.SetSubscription(ctx, source, stored))
}
