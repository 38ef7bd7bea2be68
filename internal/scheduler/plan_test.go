package scheduler

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

func wants(all ...trigger.Want) []trigger.Item {
	items := make([]trigger.Item, len(all))
	for i, want := range all {
		items[i] = trigger.Item{Key: trigger.Key{Want: want}, Seq: 1, Cause: trigger.BySchedule}
	}
	return items
}

func describe(jobs []job) string {
	var lines []string
	for _, j := range jobs {
		line := fmt.Sprintf("%s of %d", [...]string{whole: "whole", sweep: "sweep", targeted: "targeted"}[j.kind], len(j.items))
		if j.options.Incremental {
			line += " incremental"
		}
		if j.options.Force {
			line += " forced"
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, ", ")
}

func TestWhatTheHolderOfALeaseStartsNext(t *testing.T) {
	content := store.KindContent
	anything := wants(trigger.Incremental, trigger.Sweep)
	names := wants(trigger.Named)
	scheduled := wants(trigger.Incremental)
	requested := []trigger.Item{{Key: trigger.Key{Want: trigger.Full}, Seq: 1, Cause: trigger.ByAdmin}}
	applied := []trigger.Item{{Key: trigger.Key{Want: trigger.Full}, Seq: 1, Cause: trigger.ByAdmin, Applied: true}}
	failedOften := []trigger.Item{{Key: trigger.Key{Want: trigger.Force}, Failures: maxForced}}

	listingAll := []progress{{job: job{kind: whole}, age: time.Hour}}
	readingAll := []progress{{job: job{kind: whole}, age: longAfter, applied: true}}
	hungAll := []progress{{job: job{kind: whole}, age: time.Hour, silent: hungAfter}}
	sweeping := progress{job: job{kind: sweep}}
	hungSweep := progress{job: job{kind: sweep}, silent: hungAfter}
	times := func(n int, p progress) []progress { return slices.Repeat([]progress{p}, n) }
	listing := progress{job: job{kind: targeted}}
	hung := progress{job: job{kind: targeted}, age: slowAfter}
	reading := progress{job: job{kind: targeted}, applied: true}
	sameFile := progress{job: job{kind: targeted, items: names}}

	for name, c := range map[string]struct {
		situation
		want string
	}{
		"nothing is due":                      {situation{}, ""},
		"names share one run":                 {situation{due: wants(trigger.Named, trigger.Named)}, "targeted of 2"},
		"names go beside a whole run":         {situation{due: wants(trigger.Named, trigger.Full)}, "targeted of 1, whole of 1"},
		"names wait for a free slot":          {situation{due: names, running: times(maxTargeted, listing)}, ""},
		"reads fill no slot":                  {situation{due: names, running: times(1000, reading)}, "targeted of 1"},
		"hung programs fill no slot":          {situation{due: names, running: times(maxSlowTargeted-1, hung)}, "targeted of 1"},
		"hung programs are bounded":           {situation{due: names, running: times(maxSlowTargeted, hung)}, ""},
		"hung programs stop no whole run":     {situation{due: scheduled, running: times(maxSlowTargeted, hung)}, "whole of 1 incremental"},
		"a busy file is listed in turn":       {situation{due: names, running: times(1, sameFile)}, ""},
		"a whole run takes the sweep":         {situation{due: anything}, "whole of 2 incremental"},
		"full beats incremental":              {situation{due: wants(trigger.Incremental, trigger.Full)}, "whole of 2"},
		"force":                               {situation{due: wants(trigger.Incremental, trigger.Force)}, "whole of 2 forced"},
		"force wears off":                     {situation{due: failedOften}, "whole of 1"},
		"a schedule waits for a listing":      {situation{sync: content, due: scheduled, running: listingAll}, ""},
		"a schedule does not wait for reads":  {situation{sync: content, due: scheduled, running: readingAll}, "sweep of 0 incremental"},
		"nor for a listing that hangs":        {situation{sync: content, due: scheduled, running: hungAll}, "sweep of 0 incremental"},
		"a request does not wait":             {situation{sync: content, due: requested, running: listingAll}, "sweep of 0"},
		"applied work needs no sweep":         {situation{sync: content, due: applied, running: readingAll}, ""},
		"work is swept once":                  {situation{sync: content, due: requested, running: readingAll, swept: map[trigger.Key]int64{requested[0].Key: 1}}, ""},
		"a sweep goes beside a whole run":     {situation{sync: content, due: anything, running: listingAll}, "sweep of 1 incremental"},
		"one sweep at a time":                 {situation{sync: content, due: anything, running: append(times(1, sweeping), listingAll...)}, ""},
		"unless that hangs":                   {situation{sync: content, due: anything, running: append(times(1, hungSweep), listingAll...)}, "sweep of 1 incremental"},
		"people are not swept":                {situation{sync: store.KindAccess, due: anything, running: listingAll}, ""},
		"a command does urgent work":          {situation{leaving: true, due: names, running: listingAll}, "targeted of 1"},
		"a holder that is leaving takes none": {situation{leaving: true, due: append(names, scheduled...), running: times(1, reading)}, ""},
	} {
		got := describe(plan(c.situation))
		if got != c.want {
			t.Errorf("%s: starts %q, want %q", name, got, c.want)
		}
	}
}

func TestWhenAHolderThatIsLeavingStopsItsRuns(t *testing.T) {
	reading := progress{job: job{kind: targeted}, applied: true}
	listing := progress{job: job{kind: targeted}}
	for name, c := range map[string]struct {
		situation
		drained time.Duration
		want    bool
	}{
		"nobody waits":                 {situation{running: []progress{reading}}, time.Hour, false},
		"a whole run is never stopped": {situation{leaving: true, running: []progress{{job: job{kind: whole}, applied: true}}}, time.Hour, false},
		"reads get a moment":           {situation{leaving: true, running: []progress{reading}}, stopAfter - 1, false},
		"and no more":                  {situation{leaving: true, running: []progress{reading}}, stopAfter, true},
		"revocations get longer":       {situation{leaving: true, running: []progress{reading, listing}}, stopAfter, false},
		"but not for ever":             {situation{leaving: true, running: []progress{listing}}, stopUrgentAfter, true},
	} {
		if c.stops(c.drained) != c.want {
			t.Errorf("%s: stops is not %t", name, c.want)
		}
	}
}

func TestFailedWorkIsTriedAgainSoon(t *testing.T) {
	hinted := job{items: []trigger.Item{{Cause: trigger.ByWatch}}}
	blocked := fmt.Errorf("write: %w", &cluster.Error{Type: "cluster_block_exception"})
	for name, c := range map[string]struct {
		job    job
		result run.Result
		want   time.Duration
	}{
		"the cluster refused":             {job{}, run.Result{Err: blocked}, time.Second},
		"the source failed after a hint":  {hinted, run.Result{Err: errors.New("down")}, 5 * time.Second},
		"the source failed on a schedule": {job{}, run.Result{Err: errors.New("down")}, 30 * time.Second},
		"a long run failed":               {hinted, run.Result{Err: blocked, Seconds: 60}, 4 * time.Minute},
	} {
		got := retryWithin(c.job, c.result)
		if got != c.want {
			t.Errorf("%s: tried again within %s, want %s", name, got, c.want)
		}
	}
}

func TestWhatBecomesOfTheWorkThatARunTook(t *testing.T) {
	for _, c := range []struct {
		result run.Result
		want   trigger.Outcome
	}{
		{run.Result{Status: run.OK}, trigger.Done},
		{run.Result{Status: run.Held}, trigger.Done},
		{run.Result{Status: run.Partial, Retry: true}, trigger.Unfinished},
		{run.Result{Status: run.Failed}, trigger.Failed},
	} {
		got := outcomeOf(c.result)
		if got != c.want {
			t.Errorf("after a run that is %s: %d, want %d", c.result.Status, got, c.want)
		}
	}
}

func TestNewsThatTheClusterKeptUncheckedHasTheSourceRefused(t *testing.T) {
	hinted := job{items: []trigger.Item{{Cause: trigger.ByWebhook}}}
	busy := fmt.Errorf("scan: %w", &cluster.Error{Status: 429, Type: "rejected_execution_exception"})
	for name, c := range map[string]struct {
		job    job
		result run.Result
		want   bool
	}{
		"the index could not be read": {hinted, run.Result{Err: busy}, true},
		"the revocations applied":     {hinted, run.Result{Err: busy, Applied: true}, false},
		"nothing was said to change":  {job{items: wants(trigger.Full)}, run.Result{Err: busy}, false},
		"the writes were fenced":      {hinted, run.Result{Err: &cluster.Error{Status: 403, Type: "cluster_block_exception"}}, false},
		"the source failed":           {hinted, run.Result{Err: errors.New("down")}, false},
	} {
		if leftUnchecked(c.job, c.result) != c.want {
			t.Errorf("%s: leftUnchecked is not %t", name, c.want)
		}
	}
}
