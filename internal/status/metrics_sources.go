package status

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/store"
)

// followed is the configuration in use, and its store.
type followed struct {
	config *config.Config
	store  *store.Store
}

// A sourceCollector reads the cluster at each scrape, so that every instance reports the same,
// whichever of them ran the sync.
type sourceCollector struct {
	followed *atomic.Pointer[followed]
}

var (
	bySide    = []string{"source", "kind"}
	clusterUp = prometheus.NewDesc("aclsync_cluster_up", "Whether the cluster answered this scrape.", nil, nil)
	stopped   = prometheus.NewDesc("aclsync_source_stopped", "Whether searches of the source are refused.", []string{"source"}, nil)
	complete  = prometheus.NewDesc("aclsync_last_complete_sync_timestamp_seconds", "When a run last saw and applied everything, or 0.", bySide, nil)
	age       = prometheus.NewDesc("aclsync_sync_age_seconds", "Time since the last complete run, or else since the first attempt.", bySide, nil)
	held      = prometheus.NewDesc("aclsync_held", "Whether a change waits for the source to mend, or for --force.", bySide, nil)
	pending   = prometheus.NewDesc("aclsync_pending_trigger_age_seconds", "Age of the oldest work that is asked for and not done.", bySide, nil)
)

func (sourceCollector) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{clusterUp, stopped, complete, age, held, pending} {
		to <- desc
	}
}

func (s sourceCollector) Collect(to chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		to <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	when := func(condition bool, value float64) float64 {
		if condition {
			return value
		}
		return 0
	}
	current := s.followed.Load()
	if current == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	report, err := Brief(ctx, current.config, current.store, current.config.SourceNames())
	gauge(clusterUp, when(err == nil, 1))
	for _, source := range report.Sources {
		gauge(stopped, when(source.Stopped != "", 1), source.Name)
		for _, kind := range store.Kinds {
			side := source.Side(kind)
			labels := []string{source.Name, string(kind)}
			gauge(complete, when(!side.Complete.IsZero(), float64(side.Complete.Unix())), labels...)
			gauge(age, side.AgeSeconds, labels...)
			gauge(held, when(side.Held != "", 1), labels...)
			gauge(pending, when(side.Pending > 0, time.Since(side.PendingSince).Seconds()), labels...)
		}
	}
}
