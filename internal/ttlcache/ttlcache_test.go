package ttlcache

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const ttl = 100 * time.Millisecond

// clock is a cache whose values are the moments at which their readings began.
func clock(delay func() time.Duration, reads *atomic.Int64) *Cache[time.Time] {
	return New(ttl, func(context.Context, string) (time.Time, error) {
		reads.Add(1)
		began := time.Now()
		time.Sleep(delay())
		return began, nil
	})
}

func brief() time.Duration { return ttl / 10 }

func TestAValueIsNeverOlderThanTheTTLOrThanWasAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := rand.New(rand.NewPCG(1, 2))
		delays := make(chan time.Duration, 2000)
		for range cap(delays) {
			delays <- time.Duration(r.Int64N(int64(2 * ttl)))
		}
		c := clock(func() time.Duration { return <-delays }, new(atomic.Int64))
		for range cap(delays) {
			time.Sleep(time.Duration(r.Int64N(int64(ttl / 2))))
			asked := time.Now()
			since := asked.Add(-time.Duration(r.Int64N(int64(3 * ttl))))
			if began, _ := c.GetSince(t.Context(), "a", since); asked.Sub(began) >= ttl || began.Before(since) {
				t.Fatalf("used a reading that was %s old, with %s allowed", asked.Sub(began), min(ttl, asked.Sub(since)))
			}
		}
		time.Sleep(2 * ttl)
	})
}

func TestSteadyTrafficSharesReadingsAndNeverWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reads atomic.Int64
		c := clock(brief, &reads)
		_, _ = c.Get(t.Context(), "a")
		for range 1000 {
			time.Sleep(time.Millisecond)
			asked := time.Now()
			if _, _ = c.Get(t.Context(), "a"); time.Since(asked) > 0 {
				t.Fatal("waited for a reading")
			}
		}
		if reads.Load() > 14 {
			t.Errorf("%d readings in a second", reads.Load())
		}
		time.Sleep(ttl)
	})
}

func TestClearAlsoPassesOverAReadingInProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := clock(brief, new(atomic.Int64))
		c.Prefetch("a")
		time.Sleep(time.Millisecond)
		cleared := time.Now()
		c.Clear()
		if began, _ := c.Get(t.Context(), "a"); began.Before(cleared) {
			t.Error("used a reading from before Clear")
		}
	})
}

func TestNothingIsHeldPastTheTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := clock(brief, new(atomic.Int64))
		for n := range 500 {
			_, _ = c.Get(t.Context(), strconv.Itoa(n%7))
		}
		time.Sleep(ttl)
		synctest.Wait()
		if len(c.names) > 0 {
			t.Errorf("%d names are still held", len(c.names))
		}
	})
}

func TestAFailureIsNotKept(t *testing.T) {
	failure := errors.New("no answer")
	c := New(time.Hour, func(context.Context, string) (int, error) { return 0, failure })
	if _, err := c.Get(t.Context(), "a"); err == nil {
		t.Fatal("the failure was lost")
	}
	failure = nil
	if _, err := c.Get(t.Context(), "a"); err != nil {
		t.Fatalf("the failure was kept: %v", err)
	}
}
