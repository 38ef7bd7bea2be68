//go:build integration && bench

package integration

import (
	"testing"
	"time"
)

// BenchmarkFairness times ann's search while mallory repeats each assault, and just before.
func BenchmarkFairness(b *testing.B) {
	s := newSiege(b, sized(20_000), max(sized(40), 4))
	sample := func() (times []time.Duration) {
		for range 100 {
			times = append(times, timed(s.annSearches))
			time.Sleep(20 * time.Millisecond)
		}
		return times
	}
	for range sized(3000) {
		s.annSearches() // It warms the engine.
	}
	for _, a := range assaults() {
		quiet := sample()
		var loud []time.Duration
		s.during(a, true, func() { loud = sample() })
		s.eventually("the queue is empty", func() bool { return s.waiting() == 0 })
		ratio := percentile(loud, 50).Seconds() / percentile(quiet, 50).Seconds()
		row(a.name, "median %s, quiet %s, ratio %.1f; p95 %s, quiet %s; peak %d MiB",
			percentile(loud, 50), percentile(quiet, 50), ratio, percentile(loud, 95), percentile(quiet, 95), s.peakMiB())
		if ratio > 5 {
			b.Errorf("%s: another person's search takes %.1f times as long", a.name, ratio)
		}
	}
}
