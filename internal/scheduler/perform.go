package scheduler

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/access"
	"github.com/aclsync/aclsync/sync/content"
)

// perform makes one run, and records it.
func (h *holder) perform(ctx context.Context, j job) run.Result {
	tally := run.NewTally(h.source.Name, h.kind, h.Log)
	stop := h.report(ctx, j, tally)
	sync := h.syncContent
	if h.kind == store.KindAccess {
		sync = h.syncAccess
	}
	err := sync(ctx, j, tally)
	if !j.options.DryRun && ctx.Err() == nil {
		err = errors.Join(err, h.Keys.Follow(ctx, h.source.Name))
	}
	stop()
	result := tally.Result(err)
	result.DryRun, result.Cause, result.Narrow = j.options.DryRun, j.cause, j.shape != whole
	if result.DryRun || ctx.Err() != nil {
		return result
	}
	if h.Finished != nil {
		h.Finished(result, j.items)
	}
	if err := h.remember(ctx, result); err != nil && result.Status != run.Failed {
		h.Log.Warn("the run is missing from the history", zap.String("source", h.source.Name), zap.Error(err))
	}
	return result
}

func (h *holder) syncContent(ctx context.Context, j job, tally *run.Tally) error {
	request := content.Request{Options: j.options, OnlyIndexed: j.shape == sweep}
	request.Grant = func(ctx context.Context) error {
		if j.cause == trigger.ByCommand {
			return h.grant(ctx, h.source.Name)
		}
		return h.askToGrant(ctx, h.source.Name)
	}
	if j.shape == narrow {
		// The source may have been configured otherwise when the items were stored.
		if _, ok := h.source.Connector.(connectors.Fetcher); !ok {
			return h.widen(ctx, j)
		}
		for _, item := range j.items {
			request.Scopes = append(request.Scopes, connectors.Scope{ID: item.ID, Tree: item.Tree})
		}
	}
	if err := h.content.Run(ctx, request, tally); err != nil || j.shape != narrow {
		return err
	}
	// Only a run over the whole source can find that it has mended.
	state, err := h.Store.State(ctx, h.source.Name)
	if err != nil || state.Content.Stopped == "" {
		return err
	}
	return h.widen(ctx, j)
}

func (h *holder) syncAccess(ctx context.Context, j job, tally *run.Tally) error {
	sync := access.Sync{Store: h.Store, Keys: h.Keys, Source: h.source, Options: j.options, Passes: &h.access}
	if j.shape == whole {
		if j.booking == nil {
			j.booking = h.source.Book()
		}
		defer j.booking.Cancel()
		return sync.Run(ctx, j.booking.Read, tally)
	}
	names := make([]string, len(j.items))
	for i, item := range j.items {
		names[i] = item.ID
	}
	if settled, err := sync.RunFor(ctx, names, tally); settled || err != nil {
		return err
	}
	return h.widen(ctx, j)
}

// widen asks for a run over the whole source, which a narrow one has turned out to need.
func (h *holder) widen(ctx context.Context, j job) error {
	return h.Triggers.Add(ctx, trigger.Work{h.kind: trigger.Everything(j.cause, j.items[0].Since)}, h.source.Name)
}

// progressEvery is how often a long run stores its counts, for `aclsync status` and the console.
const progressEvery = 2 * time.Second

// report tells the observer and the cluster how a whole run is getting on, until stop is called.
func (h *holder) report(ctx context.Context, j job, tally *run.Tally) (stop func()) {
	if j.shape != whole {
		return func() {}
	}
	observed := func() {}
	if h.Observe != nil {
		observed = h.Observe(tally)
	}
	if j.options.DryRun {
		return observed
	}
	ctx, cancel := context.WithCancel(ctx)
	stopStoring := run.Every(progressEvery, func() {
		// The run itself reports a cluster that does not answer.
		_ = h.Store.Set(ctx, store.TopicProgress.ID(h.source.Name, h.kind), tally.Progress())
	})
	return func() {
		cancel()
		stopStoring()
		observed()
	}
}
