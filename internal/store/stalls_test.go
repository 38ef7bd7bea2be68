package store

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestASourceIsRefusedFromFiveSecondsOfFailureUntilTheRunsCatchUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stalls Stalls
		want := func(when string, refused bool) {
			t.Helper()
			why := stalls.Refusal("docs", time.Now())
			if strings.Contains(why, "disk is full") != refused || stalls.Refusal("other", time.Now()) != "" {
				t.Errorf("%s: the refusal is %q", when, why)
			}
		}
		fail := func() *Stall {
			stall := stalls.Begin("docs", KindContent, time.Now())
			stall.Fail(errors.New("the disk is full"))
			return stall
		}

		brief := fail()
		time.Sleep(RefuseAfter - 1)
		want("before five seconds", false)
		brief.End()
		time.Sleep(time.Minute)
		want("after a brief failure", false)

		long := fail()
		asked := time.Now()
		time.Sleep(RefuseAfter)
		stalls.CaughtUp("docs", KindContent, time.Now())
		want("after five seconds", true)
		long.End()
		time.Sleep(time.Second)
		stalls.CaughtUp("docs", KindContent, asked)
		stalls.CaughtUp("docs", KindAccess, time.Now())
		want("stored, and not yet applied", true)
		stalls.CaughtUp("docs", KindContent, time.Now())
		want("applied", false)

		for range 5 {
			fail().Abandon()
			time.Sleep(RefuseAfter / 5)
		}
		want("after runs that keep failing", true)
	})
}
