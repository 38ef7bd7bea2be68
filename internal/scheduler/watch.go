package scheduler

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/pause"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
)

const (
	// gather lets the rest of a burst arrive.
	gather = 15 * time.Millisecond
	// maxGathered is the number of names beyond which everything is looked at.
	maxGathered = 20_000
)

// startWatches runs on every instance, so that none has to be started when another dies.
func (s *Scheduler) startWatches(ctx context.Context, tasks *sync.WaitGroup) {
	start := func(name string, watched any, sources []string) {
		if watcher, ok := watched.(connectors.Watcher); ok && len(sources) > 0 {
			hints := &inbox{arrived: make(chan struct{}, 1)}
			tasks.Go(func() { s.watch(ctx, name, watcher, hints) })
			tasks.Go(func() { s.forward(ctx, hints, sources) })
		}
	}
	for name, source := range s.Catalog.Sources {
		if source.Config.Watch {
			start("sources."+name, source.Connector, []string{name})
		}
	}
	for name, people := range s.Catalog.Directories {
		if s.Config.Directories[name].Watch {
			others := func(source string) bool { return !slices.Contains(s.Config.Sources[source].Directory, name) }
			start("directories."+name, people.Directory, slices.DeleteFunc(s.Config.SourceNames(), others))
		}
	}
}

func (s *Scheduler) watch(ctx context.Context, name string, watcher connectors.Watcher, hints *inbox) {
	up := s.metrics.WatchUp.WithLabelValues(name)
	for failures := 0; ; failures++ {
		began := time.Now()
		err := watcher.Watch(ctx, func(hint connectors.Hint) {
			up.Set(1)
			hints.put(hint, time.Now())
		})
		up.Set(0)
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > time.Minute {
			failures = 0
		}
		wait := backoff(failures, 15*time.Second)
		s.Log.Warn("a watch broke; until it is back, changes wait for a schedule", zap.String("watch", name), zap.Duration("retry", wait), zap.Error(err))
		if !pause.For(ctx, wait) {
			return
		}
	}
}

// forward stores a watch's hints as triggers.
func (s *Scheduler) forward(ctx context.Context, hints *inbox, sources []string) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hints.arrived:
		}
		pause.For(ctx, gather)
		hint, since := hints.take()
		_ = s.Triggers.Add(ctx, trigger.ForHint(hint, trigger.ByWatch, since), sources...) // The queue keeps what it cannot store.
	}
}

// An inbox merges hints that have not been stored yet.
type inbox struct {
	arrived chan struct{}

	mu    sync.Mutex
	hint  connectors.Hint
	since time.Time
}

func (i *inbox) put(hint connectors.Hint, at time.Time) {
	i.mu.Lock()
	defer i.mu.Unlock()
	h := &i.hint
	h.Scopes = append(h.Scopes, hint.Scopes...)
	h.Users = append(h.Users, hint.Users...)
	h.Documents = h.Documents || hint.Documents
	h.People = h.People || hint.People
	if len(h.Scopes) > maxGathered {
		h.Scopes = nil
		h.Documents = true
	}
	if len(h.Users) > maxGathered {
		h.Users = nil
		h.People = true
	}
	if i.since.IsZero() || at.Before(i.since) {
		i.since = at
	}
	select {
	case i.arrived <- struct{}{}:
	default:
	}
}

func (i *inbox) take() (hint connectors.Hint, since time.Time) {
	i.mu.Lock()
	defer i.mu.Unlock()
	hint = i.hint
	since = i.since
	i.hint = connectors.Hint{}
	i.since = time.Time{}
	return hint, since
}
