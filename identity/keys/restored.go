package keys

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/store"
)

// ErrRestored is the ErrUnauthorized of a key that came back with a restored keys index.
var ErrRestored = failure(ErrUnauthorized, "the key was restored from a backup, and may have been ended since; "+
	"get a new key, or ask the operator to run `aclsync key accept-restored`")

func (m *Manager) readRefusals(ctx context.Context, _ string) (store.Refusals, error) {
	return m.store.Refusals(ctx, m.config.SourceNames())
}

// refusalsFor looks again before it refuses a key, which may be newer than the last look.
func (m *Manager) refusalsFor(ctx context.Context, key Key) (store.Refusals, error) {
	refusals, err := m.refusals.Get(ctx, "")
	if err == nil && refusals.RefusesKey(key.Index) && time.Since(key.Created) < time.Minute {
		return m.refusals.GetSince(ctx, "", time.Now())
	}
	return refusals, err
}

// AcceptRestored lets the keys of a restored keys index work again, everywhere as soon as it returns.
// It reports whether they were being refused. by says, for the audit log, who asked.
func (m *Manager) AcceptRestored(ctx context.Context, by string) (bool, error) {
	wereRefused, err := m.store.AcceptRestoredKeys(ctx)
	if err != nil {
		return false, err
	}
	if wereRefused {
		m.audit.Info("restored keys accepted", zap.String("by", by))
	}
	defer time.Sleep(store.RefusalsTTL)
	var errs []error
	for _, source := range m.config.SourceNames() {
		errs = append(errs, m.Follow(ctx, source))
	}
	return wereRefused, errors.Join(errs...)
}
