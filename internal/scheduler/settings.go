package scheduler

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

var errSuperseded = errors.New("the source has been synced with newer settings than this instance's, so this instance does not sync it; " +
	"reload it with SIGHUP, which also goes back to its settings if they are the ones that you want")

// ownSettings are a source's settings in this reading of the configuration. They take the place of
// the stored ones once at most, so the configuration that was read last wins.
type ownSettings struct {
	fingerprint int64
	readAt      time.Time

	mu sync.Mutex
	// wereCurrent says that they have been the stored ones.
	wereCurrent bool
	// synced are the kinds of sync that have run under them.
	synced []store.Kind
}

// A standing says how an instance's settings compare with the stored ones.
type standing int

const (
	current standing = iota
	// unrecorded settings are the first, and newer ones are to replace the stored ones.
	unrecorded
	newer
	superseded
)

func (own *ownSettings) standing(stored store.Settings) standing {
	own.mu.Lock()
	defer own.mu.Unlock()
	switch {
	case stored.Fingerprint == 0:
		return unrecorded
	case stored.Fingerprint == own.fingerprint:
		own.wereCurrent = true
		return current
	case own.wereCurrent || stored.Since.After(own.readAt):
		return superseded
	}
	return newer
}

// record makes them the stored settings, unless they are superseded.
func (own *ownSettings) record(stored *store.Settings, now time.Time) {
	switch own.standing(*stored) {
	case unrecorded:
		stored.Fingerprint = own.fingerprint
	case newer:
		own.mu.Lock()
		defer own.mu.Unlock()
		pending := slices.DeleteFunc(slices.Clone(store.Kinds), func(kind store.Kind) bool { return slices.Contains(own.synced, kind) })
		*stored = store.Settings{Fingerprint: own.fingerprint, Since: now.UTC(), Pending: pending}
	}
}

// followSettings has an instance that serves record its settings, or stand back if they are
// superseded. It reports whether the worker may sync.
func (l *loop) followSettings(ctx context.Context, w *worker, snapshot *status.Snapshot, now time.Time) (maySync bool, err error) {
	own := l.settings[w.source.Name]
	state := &snapshot.State
	if w.command != nil || state.Since.IsZero() {
		return true, nil
	}
	if s := own.standing(state.Settings); s == unrecorded || s == newer {
		w.beginStall(l.Store)
		err := l.Store.UpdateState(ctx, w.source.Name, func(stored *store.SourceState) {
			own.record(&stored.Settings, now)
			state.Settings = stored.Settings
		})
		if err != nil && s == newer {
			w.stall.Fail(err)
			return false, err
		}
		w.endStall()
	}

	isSuperseded := own.standing(state.Settings) == superseded
	if isSuperseded && !w.superseded && w.kind == store.KindContent {
		l.Log.Error(errSuperseded.Error(), zap.String("source", w.source.Name))
	}
	w.superseded = isSuperseded
	if isSuperseded {
		w.standBack(l.Store, snapshot.Sides[w.kind], now)
	}
	return !isSuperseded, nil
}

// standBack stops a superseded worker's runs. Searches go on, since the indexes follow the newer
// settings, unless there is news of a change and no instance with those settings acts on it.
func (w *worker) standBack(s *store.Store, side *status.SideSnapshot, now time.Time) {
	if w.holder != nil {
		w.holder.stop(errSuperseded)
	}
	waits := slices.ContainsFunc(side.Triggers.Items, func(item trigger.Item) bool { return item.Hinted() && !item.Applied })
	attended := side.Lease.Token != "" && side.Lease.Expires.After(now)
	if !waits || attended {
		w.endStall()
		return
	}
	w.beginStall(s)
	w.stall.Fail(errSuperseded)
}

// checkSettings keeps a command from undoing settings that were recorded while it waited.
func (h *leaseHolder) checkSettings(ctx context.Context) error {
	state, err := h.Store.State(ctx, h.source.Name)
	if err == nil && h.settings[h.source.Name].standing(state.Settings) == superseded {
		return errSuperseded
	}
	return err
}

// recordSettings follows a whole run, before its lease is released. A command's settings count only
// once they have had an effect, so that trying a mistaken configuration supersedes no instance.
func (h *leaseHolder) recordSettings(ctx context.Context, result run.Result) error {
	own := h.settings[h.source.Name]
	if result.Status != run.Failed {
		own.mu.Lock()
		if !slices.Contains(own.synced, h.kind) {
			own.synced = append(own.synced, h.kind)
		}
		own.mu.Unlock()
	}
	listedAll := h.kind == store.KindContent && (result.Status == run.OK || result.Status == run.Partial)
	hadEffect := listedAll || result.Written() > 0
	if result.Status == run.Failed && !hadEffect {
		return nil
	}
	return h.Store.UpdateState(ctx, h.source.Name, func(state *store.SourceState) {
		stored := &state.Settings
		if hadEffect {
			own.record(stored, time.Now())
		}
		if result.Status != run.Failed && own.standing(*stored) == current {
			stored.Pending = slices.DeleteFunc(stored.Pending, func(kind store.Kind) bool { return kind == h.kind })
		}
	})
}

// settingsRepair asks for the sync that has not run since the settings changed.
func settingsRepair(kind store.Kind, snapshot *status.Snapshot) []repair {
	settings := snapshot.State.Settings
	isAsked := slices.ContainsFunc(snapshot.Sides[kind].Triggers.Items, func(item trigger.Item) bool { return item.Want == trigger.Full })
	if isAsked || !slices.Contains(settings.Pending, kind) {
		return nil
	}
	return []repair{{name: "settings", since: settings.Since}}
}
