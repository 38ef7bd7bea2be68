package scheduler

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

func wants(all ...trigger.Want) []trigger.Item {
	items := make([]trigger.Item, len(all))
	for i, want := range all {
		items[i].Want = want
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
	type counts = map[runKind]int
	anything := wants(trigger.Incremental, trigger.Sweep)
	failedOften := []trigger.Item{{Key: trigger.Key{Want: trigger.Force}, Failures: maxForced}}
	for name, c := range map[string]struct {
		situation
		want string
	}{
		"nothing is due":                  {situation{}, ""},
		"names share one run":             {situation{due: wants(trigger.Named, trigger.Named)}, "targeted of 2"},
		"names go beside a whole run":     {situation{due: wants(trigger.Named, trigger.Full)}, "targeted of 1, whole of 1"},
		"names wait for a free slot":      {situation{due: wants(trigger.Named), running: counts{targeted: maxTargeted}}, ""},
		"a whole run takes the sweep":     {situation{due: anything}, "whole of 2 incremental"},
		"full beats incremental":          {situation{due: wants(trigger.Incremental, trigger.Full)}, "whole of 2"},
		"force":                           {situation{due: wants(trigger.Incremental, trigger.Force)}, "whole of 2 forced"},
		"force wears off":                 {situation{due: failedOften}, "whole of 1"},
		"one whole run at a time":         {situation{due: wants(trigger.Full), running: counts{whole: 1}}, ""},
		"a sweep goes beside a whole run": {situation{sync: store.KindContent, due: anything, running: counts{whole: 1}}, "sweep of 1 incremental"},
		"one sweep at a time":             {situation{sync: store.KindContent, due: anything, running: counts{whole: 1, sweep: 1}}, ""},
		"people are not swept":            {situation{sync: store.KindAccess, due: anything, running: counts{whole: 1}}, ""},
		"a command does urgent work":      {situation{forCommand: true, due: wants(trigger.Named), running: counts{whole: 1}}, "targeted of 1"},
		"a finished command takes none":   {situation{forCommand: true, due: wants(trigger.Named), running: counts{targeted: 1}}, ""},
		"the turn is over":                {situation{due: wants(trigger.Named), heldFor: turn}, ""},
	} {
		got := describe(plan(c.situation))
		if got != c.want {
			t.Errorf("%s: starts %q, want %q", name, got, c.want)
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
