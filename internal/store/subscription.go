package store

import (
	"context"
	"time"
)

// A Subscription is a connector's own record of the webhooks that it has asked its vendor for.
type Subscription struct {
	State string    `json:"state"`
	Renew time.Time `json:"renew,omitzero"`
}

// Subscription reads a source's subscription, which is zero if there is none.
func (s *Store) Subscription(ctx context.Context, source string) (Subscription, error) {
	var stored Subscription
	_, err := s.Cluster.Get(ctx, s.Names.State(), TopicSubscription.ID(source, KindContent), &stored)
	return stored, err
}

// SetSubscription replaces a source's subscription.
func (s *Store) SetSubscription(ctx context.Context, source string, subscription Subscription) error {
	return s.Set(ctx, TopicSubscription.ID(source, KindContent), subscription)
}
