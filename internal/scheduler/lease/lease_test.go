//go:build integration

package lease

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

// No test outlasts a lease of ample, and no test depends on one of brief being renewed in time.
const (
	ample = time.Hour
	brief = 400 * time.Millisecond
)

// newCopy returns the store of one copy of aclsync, and the proxy through which it reaches the engine.
func newCopy(t *testing.T) (*store.Store, *testbed.Proxy) {
	t.Helper()
	engine := testbed.OpenSearch(t)
	proxy := engine.Proxy(t)
	client, err := cluster.New(config.Cluster{URL: []string{proxy.URL}, Username: engine.Username, Password: config.NewSecret(engine.Password)}, zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	s := store.New(client)
	if err := s.Prepare(cluster.Patient(t.Context())); err != nil {
		t.Fatal(err)
	}
	return s, proxy
}

func newName(t *testing.T) string {
	name := testbed.Name()
	t.Cleanup(func() {
		testbed.OpenSearch(t).Do(t, http.MethodDelete, cluster.Path(store.StateIndex, "_doc", ID(name)), "")
	})
	return name
}

func try(t *testing.T, c *Claim) *Lease {
	t.Helper()
	l, err := c.Try(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if l != nil {
		t.Cleanup(l.Release)
	}
	return l
}

func TestOneHolderAtATime(t *testing.T) {
	s, _ := newCopy(t)
	name := newName(t)
	var holders atomic.Int32
	var copies sync.WaitGroup
	for range 6 {
		copies.Go(func() {
			l, err := NewClaim(s, name, ample).Wait(t.Context(), nil)
			if err != nil {
				t.Error(err)
				return
			}
			defer l.Release()
			defer holders.Add(-1)
			if n := holders.Add(1); n != 1 {
				t.Errorf("%d holders", n)
			}
			if _, err := s.Cluster.Info(l.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	copies.Wait()
}

func TestWaitingSaysForWhomAndCanBeEnded(t *testing.T) {
	s, _ := newCopy(t)
	name := newName(t)
	try(t, NewClaim(s, name, ample))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var told string
	l, err := NewClaim(s, name, ample).Wait(ctx, func(holder string) { told = holder; cancel() })
	if l != nil || !errors.Is(err, context.Canceled) || told != process() {
		t.Errorf("got %v, %v, waiting for %q", l, err, told)
	}
}

func TestSilenceIsJudgedByTheHoldersOwnLease(t *testing.T) {
	s, _ := newCopy(t)
	name := newName(t)
	try(t, NewClaim(s, name, ample))
	hasty := NewClaim(s, name, time.Nanosecond)
	for range 2 { // the first try only starts to time the silence
		if try(t, hasty) != nil {
			t.Fatal("a copy with a shorter lease took one that is still good")
		}
	}
}

func TestADeadHolderWhoseClockWasAheadIsTakenOver(t *testing.T) {
	s, _ := newCopy(t)
	name := newName(t)
	dead := Record{Token: "dead", Expires: time.Now().Add(ample), TTLMillis: brief.Milliseconds()}
	if _, err := s.Cluster.Put(t.Context(), store.StateIndex, ID(name), dead, cluster.Version{}); err != nil {
		t.Fatal(err)
	}
	l, err := NewClaim(s, name, ample).Wait(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	l.Release()
}

func TestAHolderThatLostItsLeaseStopsWriting(t *testing.T) {
	first, proxy := newCopy(t)
	second, _ := newCopy(t)
	name := newName(t)
	old := try(t, NewClaim(first, name, brief))
	mended := make(chan struct{})
	proxy.Intercept(func(w http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if strings.HasSuffix(r.URL.Path, "/late") {
			t.Error("a write left the copy that had lost its lease")
			return true
		}
		select {
		case <-mended:
		case <-r.Context().Done():
		}
		return false
	})
	taken, err := NewClaim(second, name, ample).Wait(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Release()

	// The first copy has not yet heard that it lost.
	write := func(ctx context.Context) {
		if _, err := first.Cluster.Put(ctx, store.StateIndex, "late", Record{}, cluster.Version{}); !errors.Is(err, ErrLost) {
			t.Errorf("got %v, want ErrLost", err)
		}
	}
	time.AfterFunc(poll, func() { close(mended) })
	write(old.Context())
	write(context.WithoutCancel(old.Context()))

	old.Release()
	if try(t, NewClaim(second, name, ample)) != nil {
		t.Error("the old holder released the new one's lease")
	}
}

func TestAReleasedLeaseIsFreeAndAllowsNoMoreRequests(t *testing.T) {
	s, _ := newCopy(t)
	name := newName(t)
	l := try(t, NewClaim(s, name, ample))
	l.Release()
	if _, err := s.Cluster.Info(context.WithoutCancel(l.Context())); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if try(t, NewClaim(s, name, ample)) == nil {
		t.Error("the lease is not free")
	}
}

func TestLostAnswersDoNotLoseTheLease(t *testing.T) {
	s, proxy := newCopy(t)
	var applied atomic.Int32
	renewed := make(chan struct{})
	proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, body []byte, forward func([]byte) (int, []byte)) bool {
		if status, _ := forward(body); r.Method == http.MethodPut && status < 300 {
			switch applied.Add(1) {
			case 1, 3: // the taking, and the first renewal
				panic(http.ErrAbortHandler)
			case 5:
				close(renewed)
			}
		}
		return false
	})
	l := try(t, NewClaim(s, newName(t), brief))
	if l == nil {
		t.Fatal("the claim took its own write for another's")
	}
	select {
	case <-renewed:
	case <-l.Context().Done():
		t.Error(context.Cause(l.Context()))
	}
}
