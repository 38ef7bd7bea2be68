package store

import "time"

// A LongStall describes a stall that has this instance refuse a source.
type LongStall struct {
	Source string
	Since  time.Time
	Cause  string
	// Ended says that the instance is no longer trying to store the change, and waits for a run.
	Ended bool
}

// Long returns the stalls that have lasted for RefuseAfter.
func (s *Stalls) Long(now time.Time) []LongStall {
	s.mu.Lock()
	defer s.mu.Unlock()
	var long []LongStall
	for _, stall := range s.all {
		if now.Sub(stall.since) >= RefuseAfter {
			long = append(long, LongStall{Source: stall.source, Since: stall.since, Cause: stall.cause, Ended: !stall.ended.IsZero()})
		}
	}
	return long
}
