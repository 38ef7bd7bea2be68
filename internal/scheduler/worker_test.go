package scheduler

import (
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
)

func TestAStoredMarkDoesNotOutweighARunThatFailedToApply(t *testing.T) {
	asked := time.Now().Add(-time.Minute)
	items := []trigger.Item{{Key: trigger.Key{Want: trigger.Full}, Seq: 1, Since: asked, Applied: true}}
	work := trigger.Set{Items: items}
	for name, failed := range map[string]job{"its own work": {items: items}, "work that it previews": {kind: sweep, previews: items}} {
		w := &worker{unapplied: map[trigger.Key]int64{}}
		w.noteResult(nil, &running{job: failed, began: asked}, run.Result{Status: run.Failed})
		w.noteResult(nil, &running{job: job{items: items}, began: asked}, run.Result{Status: run.OK, Applied: true})
		now := time.Now().Add(time.Second)
		if !w.appliedUntil(work, now).Equal(asked) {
			t.Errorf("%s: counts as applied after a run that began before the failure", name)
		}
		w.noteResult(nil, &running{job: job{items: items}, began: now}, run.Result{Status: run.OK, Applied: true})
		if !w.appliedUntil(work, now).Equal(now) {
			t.Errorf("%s: a later run does not make up for the failure", name)
		}
	}
}
