package share

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const mib = 1 << 20

var limits = Limits{TurnsEach: 2, RequestsEach: 8, RequestsAll: 20, BytesEach: 8 * mib, BytesAll: 16 * mib}

var errWaiting = errors.New("still waiting")

// inBubble runs a test in which synctest.Wait tells exactly who is waiting.
func inBubble(t *testing.T, test func(t *testing.T, p *Pool)) {
	synctest.Test(t, func(t *testing.T) { test(t, New(limits)) })
}

func join(t *testing.T, p *Pool, holder string) *Claim {
	t.Helper()
	c, err := p.Join(holder)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// An attempt is a call that may be waiting.
type attempt chan error

func start(call func() error) attempt {
	a := make(attempt, 1)
	go func() { a <- call() }()
	synctest.Wait()
	return a
}

func turn(t *testing.T, c *Claim) attempt {
	return start(func() error { return c.TakeTurn(t.Context()) })
}

func hold(t *testing.T, c *Claim, bytes int64) attempt {
	return start(func() error { return c.Hold(t.Context(), bytes) })
}

func holdBody(t *testing.T, c *Claim, bytes int64) attempt {
	return start(func() error { return c.HoldBody(t.Context(), bytes) })
}

func (a attempt) want(t *testing.T, want error) attempt {
	t.Helper()
	synctest.Wait()
	got := errWaiting
	select {
	case got = <-a:
	default:
	}
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	return a
}

func TestTurnsGoRoundWithinAHolderAndDoNotTouchOthers(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		long := join(t, p, "ann")
		turn(t, long).want(t, nil)
		if !long.TakeSpareTurn() || long.TakeSpareTurn() {
			t.Fatal("want exactly one spare turn")
		}
		first := join(t, p, "ann")
		firstTurn := turn(t, first).want(t, errWaiting)
		secondTurn := turn(t, join(t, p, "ann")).want(t, errWaiting)
		turn(t, join(t, p, "bob")).want(t, nil)
		nextSlice := turn(t, long).want(t, errWaiting)
		firstTurn.want(t, nil)
		secondTurn.want(t, nil)
		first.Leave()
		nextSlice.want(t, nil)
	})
}

func TestMoreTurnsAreLentOnlyForQuickSearchesWhileNobodyElseIsAbout(t *testing.T) {
	for _, c := range []struct {
		name               string
		sinceOther, search time.Duration
		sliced             bool
		running            int
	}{
		{"quick and alone", 2 * company, quickTurn, false, 4},
		{"slow", 2 * company, 2 * quickTurn, false, 2},
		{"in slices", 2 * company, 0, true, 2},
		{"in company", company / 2, 0, false, 2},
	} {
		synctest.Test(t, func(t *testing.T) {
			lending := limits
			lending.TurnsAlone = 4
			p := New(lending)
			join(t, p, "bob").Leave()
			time.Sleep(c.sinceOther)
			first := join(t, p, "ann")
			turn(t, first).want(t, nil)
			if c.sliced {
				turn(t, first).want(t, nil)
			}
			const others = 6
			for range others {
				turn(t, join(t, p, "ann"))
			}
			time.Sleep(c.search)
			first.Leave()
			if running := others - p.Waiting(); running != c.running {
				t.Errorf("%s: %d run, want %d", c.name, running, c.running)
			}
		})
	}
}

func TestACallerThatLeavesLeavesTheQueue(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		busy := join(t, p, "ann")
		turn(t, busy).want(t, nil)
		busy.TakeSpareTurn()
		hold(t, busy, 8*mib).want(t, nil)
		ctx, leave := context.WithCancel(t.Context())
		forTurn := start(func() error { return join(t, p, "ann").TakeTurn(ctx) })
		forMemory := start(func() error { return join(t, p, "ann").Hold(ctx, mib) })
		if p.Waiting() != 2 {
			t.Fatalf("%d wait", p.Waiting())
		}
		leave()
		forTurn.want(t, context.Canceled)
		forMemory.want(t, context.Canceled)
		if p.Waiting() != 0 {
			t.Fatalf("%d still wait", p.Waiting())
		}
	})
}

func TestTheQueuesHaveLimits(t *testing.T) {
	p := New(limits)
	for range limits.RequestsEach {
		join(t, p, "ann")
		join(t, p, "bob")
	}
	if _, err := p.Join("ann"); !errors.Is(err, ErrHolderRequests) {
		t.Errorf("past the holder's limit: %v", err)
	}
	for range limits.RequestsAll - 2*limits.RequestsEach {
		join(t, p, "cy")
	}
	if _, err := p.Join("di"); !errors.Is(err, ErrAllRequests) {
		t.Errorf("past the limit for all: %v", err)
	}
}

func TestAFullShareHoldsUpOnlyItsHolder(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		full := join(t, p, "ann")
		hold(t, full, 8*mib+1).want(t, ErrTooLarge)
		hold(t, full, 8*mib).want(t, nil)
		more := hold(t, join(t, p, "ann"), mib).want(t, errWaiting)
		hold(t, join(t, p, "bob"), 8*mib).want(t, nil)
		third := hold(t, join(t, p, "cy"), mib).want(t, errWaiting)
		hold(t, join(t, p, "cy"), Small).want(t, nil)
		full.TryHold(6 * mib)
		more.want(t, nil)
		third.want(t, nil)
	})
}

func TestBodiesLeaveRoomForAnswers(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		first := join(t, p, "ann")
		holdBody(t, first, 3*mib).want(t, nil)
		second := holdBody(t, join(t, p, "ann"), 3*mib).want(t, errWaiting)
		hold(t, first, 8*mib).want(t, nil)
		first.Leave()
		second.want(t, nil)
	})
}

func TestOfRequestsThatWaitForEachOtherTheLatestIsRefused(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		first := join(t, p, "ann")
		second := join(t, p, "ann")
		hold(t, join(t, p, "bob"), mib).want(t, nil)
		hold(t, first, 4*mib).want(t, nil)
		hold(t, second, 4*mib).want(t, nil)
		growing := hold(t, first, 5*mib).want(t, errWaiting)
		hold(t, second, 5*mib).want(t, ErrHolderMemory)
		second.Leave()
		growing.want(t, nil)
	})
}

func TestMemoryBehindATurnIsNotWaitedForByWhoeverHasTheTurn(t *testing.T) {
	inBubble(t, func(t *testing.T, p *Pool) {
		running := join(t, p, "ann")
		queued := join(t, p, "ann")
		turn(t, running).want(t, nil)
		running.TakeSpareTurn()
		hold(t, queued, 6*mib).want(t, nil)
		queuedTurn := turn(t, queued).want(t, errWaiting)
		hold(t, running, 6*mib).want(t, ErrHolderMemory)
		running.Leave()
		queuedTurn.want(t, nil)
	})
}

// The bubble fails the test if the requests ever all wait for each other.
func TestRandomRequestsAllEndWithinTheLimits(t *testing.T) {
	for seed := range uint64(200) {
		inBubble(t, func(t *testing.T, p *Pool) {
			var requests sync.WaitGroup
			for n := range uint64(limits.RequestsAll) {
				c := join(t, p, string(rune('a'+n%4)))
				requests.Go(func() { actAtRandom(t, c, rand.New(rand.NewPCG(seed, n))) })
			}
			requests.Wait()
			if p.bytes != 0 || p.requests != 0 || len(p.holders) != 0 {
				t.Errorf("seed %d leaves %d bytes and %d requests", seed, p.bytes, p.requests)
			}
		})
	}
}

func actAtRandom(t *testing.T, c *Claim, random *rand.Rand) {
	defer c.Leave()
	bytes := random.Int64N(4 * mib)
	err := c.HoldBody(t.Context(), bytes)
	for step := 0; err == nil && step < 4; step++ {
		time.Sleep(time.Duration(random.IntN(1e6)))
		err = c.TakeTurn(t.Context())
		c.TakeSpareTurn()
		bytes += random.Int64N(2 * mib)
		err = errors.Join(err, c.Hold(t.Context(), bytes))
		c.pool.mu.Lock()
		if c.holder.turns > limits.TurnsEach || c.holder.bytes > limits.BytesEach || c.pool.bytes > limits.BytesAll {
			t.Errorf("a holder has %d turns and %d of %d bytes", c.holder.turns, c.holder.bytes, c.pool.bytes)
		}
		c.pool.mu.Unlock()
	}
}

func TestTheOldestIdleConnectionMakesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		note := LimitIdle(2)
		var reads []attempt
		for _, state := range []http.ConnState{http.StateActive, http.StateIdle, http.StateNew, http.StateNew} {
			ours, theirs := net.Pipe()
			t.Cleanup(func() { _ = ours.Close() })
			note(ours, http.StateNew)
			note(ours, state)
			reads = append(reads, start(func() error {
				_, err := theirs.Read(make([]byte, 1))
				return err
			}))
		}
		for i, want := range []error{errWaiting, io.EOF, errWaiting, errWaiting} {
			reads[i].want(t, want)
		}
	})
}
