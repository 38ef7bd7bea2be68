package scheduler

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
)

type service struct {
	*Runner
	metrics *status.Metrics
	tasks   sync.WaitGroup
}

// Run returns when the context has ended and every lease has been released. Work that it
// interrupts stays stored.
func Run(ctx context.Context, r *Runner, m *status.Metrics) {
	s := &service{Runner: r, metrics: m}
	r.Finished = s.finished
	m.Follow(r)
	s.startWatches(ctx)
	for name, source := range r.Catalog.Sources {
		if subscriber, ok := source.Connector.(connectors.Subscriber); ok && source.Config.WebhookSecret.IsSet() {
			s.tasks.Go(func() { s.subscribe(ctx, name, subscriber) })
		}
	}
	s.tasks.Go(func() { s.purgeKeys(ctx) })
	s.dispatch(ctx)
	s.tasks.Wait()
}

func (s *service) finished(r run.Result, items []trigger.Item) {
	s.metrics.Finished(r, items)
	level := zap.DebugLevel
	if r.Status != run.OK {
		level = zap.WarnLevel
	} else if r.Created+r.Updated+r.Deleted > 0 {
		level = zap.InfoLevel
	}
	fields := []zap.Field{
		zap.String("source", r.Source), zap.String("kind", string(r.Kind)), zap.String("cause", r.Cause), zap.String("status", string(r.Status)),
		zap.Int64("seen", r.Seen), zap.Int64("created", r.Created), zap.Int64("updated", r.Updated), zap.Int64("deleted", r.Deleted),
		zap.Int64("failed", r.Failed), zap.Float64("seconds", r.Seconds),
	}
	if r.Message != "" {
		fields = append(fields, zap.String("why", r.Message))
	}
	s.Log.Log(level, "run finished", fields...)
}

func (s *service) purgeKeys(ctx context.Context) {
	for {
		err := s.Store.Ensure(ctx)
		if err == nil {
			err = s.Keys.Purge(ctx)
		}
		if err != nil && ctx.Err() == nil {
			s.Log.Warn("old key records were not purged", zap.Error(err))
		}
		if !pause.For(ctx, time.Hour) {
			return
		}
	}
}

// backoff doubles from a second to a limit.
func backoff(failures int, limit time.Duration) time.Duration {
	return min(time.Second<<min(failures, 20), limit)
}
