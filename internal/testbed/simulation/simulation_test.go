package simulation

import (
	"flag"
	"runtime/debug"
	"strconv"
	"testing"
	"testing/synctest"
)

var (
	histories = flag.Uint64("histories", defaultHistories, "how many histories to run")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first history")
)

func TestHistories(t *testing.T) {
	// The histories make much garbage and keep next to nothing.
	before := debug.SetGCPercent(1000)
	t.Cleanup(func() { debug.SetGCPercent(before) })
	base := loadConfig(t)
	for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
		t.Run("seed="+strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				w := newWorld(t, base, seed, randomSetting(seed))
				defer w.end()
				w.playRandomHistory()
				w.settle()
			})
		})
	}
}
