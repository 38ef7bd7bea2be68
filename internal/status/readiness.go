package status

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// ClusterUnusable is a problem of an instance, and not of a source.
const ClusterUnusable ProblemKind = "cluster_unusable"

// Readiness says whether an instance should be given requests.
type Readiness struct {
	// Obstacle is why it should not, or nil.
	Obstacle *Problem
	// Sources are empty if the cluster cannot be used.
	Sources []Source
}

// Readiness prepares the shared indexes, and looks at every configured source.
func (r Reader) Readiness(ctx context.Context) Readiness {
	err := r.Store.Ensure(ctx)
	if err != nil {
		return Readiness{Obstacle: obstacleIn(err)}
	}
	report, indexes, err := r.brief(ctx, r.Config.SourceNames())
	if err != nil {
		return Readiness{Obstacle: obstacleIn(err)}
	}
	return Readiness{Obstacle: obstacleToStoring(r.Store.Names, indexes, r.Store.Stalls.Long(time.Now()), report.Sources), Sources: report.Sources}
}

func obstacleIn(err error) *Problem {
	if refusal, ok := errors.AsType[*cluster.Error](err); ok && refusal.Blocked() {
		return &Problem{Kind: WritesBlocked, Cause: err.Error()}
	}
	return &Problem{Kind: ClusterUnusable, Cause: err.Error()}
}

// obstacleToStoring says why an instance cannot store changes, or is nil. What concerns one source
// alone is no obstacle, since it would take every instance out of a load balancer.
func obstacleToStoring(names store.Names, indexes map[string]index, stalls []store.LongStall, sources []Source) *Problem {
	var needed []index
	for _, name := range names.Shared() {
		// A sync does without its history.
		if name != names.Runs() {
			needed = append(needed, indexes[name])
		}
	}
	if causes := describeBlocks(needed); len(causes) > 0 {
		return &Problem{Kind: WritesBlocked, Cause: causes[0]}
	}
	// An instance that leaves a source to those with newer settings has not failed to write.
	superseded := map[string]bool{}
	for _, source := range sources {
		superseded[source.Name] = source.Has(SettingsSuperseded)
	}
	i := slices.IndexFunc(stalls, func(stall store.LongStall) bool { return !stall.Ended && !superseded[stall.Source] })
	if i >= 0 {
		return &Problem{Kind: ChangeNotStored, Cause: stalls[i].Cause, Since: stalls[i].Since}
	}
	return nil
}

// Kinds returns the kinds of all the problems, in order and each once.
func (r Readiness) Kinds() []ProblemKind {
	var kinds []ProblemKind
	if r.Obstacle != nil {
		kinds = append(kinds, r.Obstacle.Kind)
	}
	for _, source := range r.Sources {
		for _, problem := range source.Problems {
			kinds = append(kinds, problem.Kind)
		}
	}
	slices.Sort(kinds)
	return slices.Compact(kinds)
}
