package run

import (
	"sync"
	"time"
)

// Progress is how far a run has got.
type Progress struct {
	Counts
	// Expected is a guess at the final Seen, or zero.
	Expected int64     `json:"expected"`
	Started  time.Time `json:"started"`
	At       time.Time `json:"at"`
}

// Progress returns how far the run has got now.
func (t *Tally) Progress() Progress {
	return Progress{Counts: t.Counts(), Expected: t.Expected.Load(), Started: t.started.UTC(), At: time.Now().UTC()}
}

// Every calls f periodically until stop returns.
func Every(period time.Duration, f func()) (stop func()) {
	done := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		tick := time.Tick(period)
		for {
			select {
			case <-tick:
				f()
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		ticking.Wait()
	}
}
