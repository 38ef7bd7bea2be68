package config

import "testing"

func TestTheDefaultsForMemoryFollowWhatIsSet(t *testing.T) {
	for _, c := range []struct {
		set       Server
		each, all Size
	}{
		{Server{}, 80 << 20, 160 << 20},
		{Server{MaxBodySize: 100 << 20}, 800 << 20, 1600 << 20},
		{Server{MaxAnswerSize: 128 << 20}, 320 << 20, 640 << 20},
		{Server{MaxMemory: 1 << 30}, 512 << 20, 1 << 30},
		{Server{MaxMemoryPerHolder: 10 << 20}, 10 << 20, 20 << 20},
	} {
		got := c.set.WithLimits()
		if got.MaxMemoryPerHolder != c.each || got.MaxMemory != c.all {
			t.Errorf("got %s and %s, want %s and %s", got.MaxMemoryPerHolder, got.MaxMemory, c.each, c.all)
		}
	}
}
