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

// subscriptionKind names the lease under which one copy at a time speaks to the vendor.
const subscriptionKind store.Kind = "subscription"

// A subscription is a connector's own record of the webhooks that it has asked its vendor for.
type subscription struct {
	State string    `json:"state"`
	Renew time.Time `json:"renew,omitzero"`
}

// subscribe keeps a source's subscriptions alive. Each start renews them, since the address or the
// secret may have changed.
func (s *service) subscribe(ctx context.Context, source string, subscriber connectors.Subscriber) {
	for failures, first := 0, true; ; {
		renew, err := s.renew(ctx, source, subscriber, first)
		wait := time.Until(renew)
		switch {
		case ctx.Err() != nil, err == nil && renew.IsZero():
			return
		case err != nil:
			wait, failures = backoff(failures, 15*time.Minute), failures+1
			s.Log.Warn("could not subscribe to the source's webhooks", zap.String("source", source), zap.Duration("retry", wait), zap.Error(err))
		default:
			failures, first = 0, false
		}
		if !pause.For(ctx, max(wait, time.Second)) {
			return
		}
	}
}

func (s *service) renew(ctx context.Context, source string, subscriber connectors.Subscriber, always bool) (time.Time, error) {
	if err := s.Store.Ensure(ctx); err != nil {
		return time.Time{}, err
	}
	held, err := s.Claim(source, subscriptionKind).Wait(ctx, nil)
	if err != nil {
		return time.Time{}, err
	}
	defer held.Release()
	ctx = held.Context()
	var stored subscription
	id := store.TopicSubscription.ID(source, store.KindContent)
	if _, err := s.Store.Get(ctx, store.StateIndex, id, &stored); err != nil || !always && stored.Renew.After(time.Now()) {
		return stored.Renew, err
	}
	if stored.State, stored.Renew, err = subscriber.Subscribe(ctx, s.Config.Sources[source].WebhookSecret.Reveal(), stored.State); err != nil {
		stored.Renew = time.Time{}
	}
	return stored.Renew, errors.Join(err, s.Store.Set(ctx, id, stored))
}
