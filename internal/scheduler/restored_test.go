package scheduler

import (
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/scheduler/trigger"
)

func TestEachLossOfAnIndexIsRepairedAtOnce(t *testing.T) {
	var set trigger.Set
	start := time.Now()
	for _, step := range []struct {
		event string
		after time.Duration
		asked bool
	}{
		{"first", 0, true},
		{"first", time.Second, false},
		{"second", 2 * time.Second, true},
		{"second", 2*time.Second + repairEvery, true},
	} {
		asked := askFor([]repair{{name: "lost", event: step.event}}, &set, start.Add(step.after))
		if asked != step.asked || len(set.Fired) != 1 {
			t.Errorf("%+v: asked is %t, and the set remembers %v", step, asked, set.Fired)
		}
	}
}
