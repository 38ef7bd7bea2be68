package rest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachVisitsAllWithinItsBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		visits := make([]int, 10)
		start := time.Now()
		err := Each(t.Context(), 3, len(visits), func(_ context.Context, i int) error {
			visits[i]++
			time.Sleep(time.Second)
			return nil
		})
		if err != nil || !slices.Equal(visits, slices.Repeat([]int{1}, 10)) {
			t.Errorf("visits %v, error %v", visits, err)
		}
		// The clock is simulated, so this is exact.
		if took := time.Since(start); took != 4*time.Second {
			t.Errorf("ten calls of a second, three at once, took %s", took)
		}
	})
}

func TestEachStopsAtTheFirstError(t *testing.T) {
	broken := errors.New("broken")
	var calls atomic.Int64
	err := Each(t.Context(), 2, 100, func(ctx context.Context, i int) error {
		calls.Add(1)
		if i == 1 {
			return broken
		}
		<-ctx.Done()
		return ctx.Err()
	})
	if !errors.Is(err, broken) || calls.Load() > 2 {
		t.Errorf("%d calls, error %v", calls.Load(), err)
	}
}

func TestEachFailsIfCancelledPartWay(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := Each(ctx, 1, 5, func(context.Context, int) error {
		cancel()
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, so skipped work would pass for done", err)
	}
}

func TestBudgetCountsDifferentErrors(t *testing.T) {
	budget := NewBudget(2)
	for _, text := range []string{"a", "a", "b", "a"} {
		budget.Spend(errors.New(text))
	}
	if budget.Exhausted() {
		t.Error("exhausted by two different errors")
	}
	budget.Spend(errors.New("c"))
	if !budget.Exhausted() {
		t.Error("not exhausted by three")
	}
	budget.Reset()
	if budget.Exhausted() {
		t.Error("exhausted after a reset")
	}
}

func TestErrorsAreClassified(t *testing.T) {
	type class struct{ notFound, denied, fatal bool }
	for _, c := range []struct {
		name string
		err  error
		want class
	}{
		{"no error", nil, class{}},
		{"wrapped 404", fmt.Errorf("get: %w", &StatusError{Status: 404}), class{notFound: true, denied: true}},
		{"403", &StatusError{Status: 403}, class{denied: true}},
		{"the vendor's own status", &StatusError{Status: 451}, class{denied: true}},
		{"a rate limit sent as 403", &StatusError{Status: 403, Throttled: true}, class{}},
		{"500", &StatusError{Status: 500}, class{}},
		{"401", &StatusError{Status: 401}, class{fatal: true}},
		{"the sign-in service's 404", &CredentialsError{Cause: &StatusError{Status: 404}}, class{fatal: true}},
		{"a long rate limit", ErrThrottled, class{fatal: true}},
	} {
		got := class{NotFound(c.err), Denied(c.err, 451), Fatal(c.err)}
		if got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
	}
}
