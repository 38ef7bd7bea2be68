package scheduler

import (
	"context"
	"maps"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// surveyEvery is how often a serving loop looks for indexes that were lost or restored.
const surveyEvery = 500 * time.Millisecond

// An indexWatch is what a serving loop knows of lost and restored indexes.
type indexWatch struct {
	// survey is nil unless it was made for the current look. An older one could ask for a run that
	// has just ended.
	survey     *store.Survey
	surveyedAt time.Time
	// reported is what has been logged.
	reported store.Refusals
	failing  bool
}

// surveyIndexes comes before the state is read. A source that is being removed then shows either its
// lease or no state, and so is not taken for one that has lost its indexes.
func (l *loop) surveyIndexes(ctx context.Context) {
	watch := &l.indexes
	watch.survey = nil
	if l.metrics == nil || time.Since(watch.surveyedAt) < surveyEvery {
		return
	}
	watch.surveyedAt = time.Now()
	survey, err := l.Store.Tend(ctx, l.Config.SourceNames())
	if err != nil && !watch.failing && ctx.Err() == nil {
		l.Log.Warn("lost and restored indexes cannot be looked for", zap.Error(err))
	}
	watch.failing = err != nil
	if err != nil {
		return
	}
	watch.survey = &survey
	l.reportRefusals(ctx, survey.Refusals())
}

// reportRefusals logs what has changed, and has native keys follow it.
func (l *loop) reportRefusals(ctx context.Context, now store.Refusals) {
	before := l.indexes.reported
	l.indexes.reported = now
	if now.Keys == before.Keys && maps.Equal(now.Sources, before.Sources) {
		return
	}
	if now.Keys != before.Keys && now.Keys != "" {
		l.Log.Error("keys are refused", zap.String("why", now.Keys))
	}
	for _, name := range l.Config.SourceNames() {
		reason := now.Sources[name].Reason
		changed := reason != before.Sources[name].Reason
		if changed && reason != "" {
			l.Log.Error("searches are refused", zap.String("source", name), zap.String("why", reason))
		} else if changed {
			l.Log.Info("the source's indexes are accepted again", zap.String("source", name))
		}
		if changed || now.Keys != before.Keys {
			l.inBackground(func() func() {
				l.followKeys(ctx, name)
				return func() {}
			})
		}
	}
}

func (s *Scheduler) followKeys(ctx context.Context, source string) {
	err := s.Keys.Follow(ctx, source)
	if err != nil && ctx.Err() == nil {
		s.Log.Error("native keys were not updated", zap.String("source", source), zap.Error(err))
	}
}

// repairs returns the whole run that a lost or restored index calls for, if any.
func (watch *indexWatch) repairs(source string, kind store.Kind, snapshot *status.Snapshot) []repair {
	if watch.survey == nil {
		return nil
	}
	need := watch.survey.Need(source, kind, !snapshot.State.Side(kind).Complete.IsZero())
	if need == "" {
		return nil
	}
	return []repair{{name: "lost or restored index", event: need}}
}
