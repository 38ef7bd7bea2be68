// Package status describes how each source stands, for people and for monitoring.
package status

import (
	"context"
	"slices"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/schedule"
)

// A Report has the sources in order.
type Report struct {
	Sources []Source `json:"sources"`
}

// A Source is how one source stands.
type Source struct {
	Name string `json:"name"`
	Type string `json:"type"`
	// Stopped says why searches of it are refused.
	Stopped string `json:"stopped,omitempty"`
	Content Side   `json:"content"`
	Access  Side   `json:"access_control"`
	// Problems has all that keeps its revocations from applying.
	Problems []Problem `json:"problems"`
	// Fences are those that apply to searches now.
	Fences []Fence `json:"fences"`
}

// Side returns one kind of sync.
func (s *Source) Side(kind store.Kind) *Side {
	if kind == store.KindContent {
		return &s.Content
	}
	return &s.Access
}

// Has reports whether the source has a problem of some kind.
func (s *Source) Has(kind ProblemKind) bool {
	return slices.ContainsFunc(s.Problems, func(p Problem) bool { return p.Kind == kind })
}

// A Side is how one kind of sync stands.
type Side struct {
	// Indexed counts documents, or people.
	Indexed int `json:"indexed"`
	// Complete is when a run last saw and applied everything. Without one, AgeSeconds counts from
	// the first attempt.
	Complete   time.Time `json:"last_complete,omitzero"`
	AgeSeconds float64   `json:"age_seconds"`
	Held       string    `json:"held,omitempty"`
	Next       time.Time `json:"next_run,omitzero"`
	// Pending counts the work that is stored and not yet done.
	Pending      int       `json:"pending"`
	PendingSince time.Time `json:"pending_since,omitzero"`
	// Running names the process that has the lease.
	Running  string        `json:"running,omitempty"`
	Progress *run.Progress `json:"progress,omitempty"`
	// Runs lists whole runs, and NarrowRuns lists targeted runs. Both have the newest first.
	Runs       []run.Result `json:"runs"`
	NarrowRuns []run.Result `json:"narrow_runs"`
}

// A Reader describes sources as one process sees them.
type Reader struct {
	Config *config.Config
	Store  *store.Store
}

// Brief is Read without the counts and the history.
func (r Reader) Brief(ctx context.Context, names []string) (Report, error) {
	report, _, err := r.brief(ctx, names)
	return report, err
}

func (r Reader) brief(ctx context.Context, names []string) (Report, map[string]index, error) {
	snapshots, err := Snapshots(ctx, r.Store, names)
	if err != nil {
		return Report{}, nil, err
	}
	indexes, err := readIndexes(ctx, r.Store, names)
	if err != nil {
		return Report{}, nil, err
	}
	refusals, err := r.Store.Refusals(ctx, names)
	if err != nil {
		return Report{}, nil, err
	}
	var report Report
	now := time.Now()
	for _, name := range names {
		report.Sources = append(report.Sources, r.describeSource(name, snapshots[name], indexes, refusals, now))
	}
	return report, indexes, nil
}

func (r Reader) describeSource(name string, snapshot *Snapshot, indexes map[string]index, refusals store.Refusals, now time.Time) Source {
	settings := r.Config.Sources[name]
	known := facts{
		Snapshot:     snapshot,
		names:        r.Store.Names,
		source:       name,
		maxStaleness: settings.MaxStaleness,
		superseded:   snapshot.State.Settings.Supersedes(store.SettingsFingerprint(r.Config, name)),
		indexes:      usedBy(r.Store.Names, name, indexes),
		stalls:       slices.DeleteFunc(r.Store.Stalls.Long(now), func(stall store.LongStall) bool { return stall.Source != name }),
		watches:      r.Store.Watches.Down(),
		directories:  settings.Directory,
		restored:     refusals.Sources[name].Reason,
		keysRestored: refusals.Keys,
		now:          now,
	}
	for _, kind := range store.Kinds {
		if refusals.Unfilled(name, kind) {
			known.unfilled = append(known.unfilled, kind)
		}
	}
	source := Source{
		Name:     name,
		Type:     settings.Type,
		Stopped:  known.refusal().Cause,
		Problems: known.problems(),
		Fences:   DescribeFences(snapshot.State.FencesAt(settings.MaxStaleness, now)),
	}
	for _, kind := range store.Kinds {
		side := source.Side(kind)
		*side = describe(snapshot, kind, now)
		side.Next = schedule.For(settings.Schedule, kind, *snapshot.State.Side(kind)).Next(&snapshot.Sides[kind].Triggers, now).UTC()
		// The last complete run filled an index that is gone.
		if slices.Contains(known.unfilled, kind) {
			side.Complete = time.Time{}
		}
	}
	return source
}

func describe(snapshot *Snapshot, kind store.Kind, now time.Time) Side {
	state := snapshot.State.Side(kind)
	stored := snapshot.Sides[kind]
	side := Side{Complete: state.Complete, Held: state.Held, Pending: len(stored.Triggers.Items)}
	for _, from := range []time.Time{snapshot.State.Since, state.Complete} {
		if !from.IsZero() {
			side.AgeSeconds = max(now.Sub(from).Round(time.Millisecond).Seconds(), 0)
		}
	}
	for _, item := range stored.Triggers.Items {
		if side.PendingSince.IsZero() || item.Since.Before(side.PendingSince) {
			side.PendingSince = item.Since
		}
	}
	if stored.leaseIsHeld(now) {
		side.Running = stored.Lease.Holder
		progress := stored.Progress
		isCurrent := now.Sub(progress.At) < 10*time.Second && progress.Started.After(state.Complete)
		if isCurrent {
			side.Progress = &progress
		}
	}
	return side
}

// Read describes sources, each with so many of its latest runs.
func (r Reader) Read(ctx context.Context, names []string, runs int) (Report, error) {
	s := r.Store
	report, err := r.Brief(ctx, names)
	if err != nil {
		return report, err
	}
	if err := s.Cluster.Refresh(ctx, s.Names.Runs()); err != nil && !cluster.IsNoIndex(err) {
		return report, err
	}
	for i, name := range names {
		for _, kind := range store.Kinds {
			side := report.Sources[i].Side(kind)
			side.Indexed, err = s.Cluster.Count(ctx, s.Names.Side(kind, name), nil)
			if err != nil && !cluster.IsNoIndex(err) && !cluster.IsClosed(err) {
				return report, err
			}
			side.Runs, err = run.History(ctx, s, name, kind, false, runs)
			if err != nil {
				return report, err
			}
			side.NarrowRuns, err = run.History(ctx, s, name, kind, true, runs)
			if err != nil {
				return report, err
			}
		}
	}
	return report, nil
}
