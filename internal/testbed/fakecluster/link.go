package fakecluster

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"
)

var (
	errCut  = errors.New("the cluster cannot be reached")
	errLost = errors.New("the answer was lost")
)

// A Link is one process's network path to the cluster. Its methods may be called concurrently.
type Link struct {
	cluster *Cluster
	latency time.Duration

	mu     sync.Mutex
	random *rand.Rand
	// cuts counts the faults that keep writes from arriving.
	cuts int
	// toLose counts the writes whose answers will be lost, after toSpare more have been answered.
	toSpare, toLose int
	dead            bool
	// lateBy is how long a write that was on its way when the process died takes to land.
	lateBy time.Duration
}

// Connect returns a link on which a request, and then its answer, each take up to the latency.
func (c *Cluster) Connect(seed uint64, latency time.Duration) *Link {
	return &Link{cluster: c, latency: latency, random: rand.New(rand.NewPCG(seed, 0))}
}

// Cut fails the link's writes until mend is called. Its reads go on.
func (l *Link) Cut() (mend func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cuts++
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.cuts--
	}
}

// LoseAnswers lets some writes go as usual, and then has so many made and not answered.
func (l *Link) LoseAnswers(after, count int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.toSpare = after
	l.toLose = count
}

// Kill ends the link for good. Each write that is on its way may vanish, or land up to lateBy later.
func (l *Link) Kill(lateBy time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dead = true
	l.lateBy = lateBy
}

type directKey struct{}

// Direct returns a context whose requests take no time and meet no fault of the link.
func Direct(ctx context.Context) context.Context { return context.WithValue(ctx, directKey{}, true) }

// RoundTrip implements http.RoundTripper.
func (l *Link) RoundTrip(original *http.Request) (*http.Response, error) {
	var body []byte
	if original.Body != nil {
		body = make([]byte, original.ContentLength)
		_, err := io.ReadFull(original.Body, body)
		err = errors.Join(err, original.Body.Close())
		if err != nil {
			return nil, err
		}
	}
	a, err := l.carry(original.Context(), newRequest(original, body))
	if err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: a.status, ContentLength: int64(len(a.body)), Body: io.NopCloser(bytes.NewReader(a.body))}, nil
}

// carry delivers a request even if its sender stops waiting meanwhile, as a network does.
func (l *Link) carry(ctx context.Context, r request) (answer, error) {
	if ctx.Value(directKey{}) != nil {
		return l.cluster.serve(r), nil
	}
	l.mu.Lock()
	isCut := l.dead || l.cuts > 0 && r.writes()
	there := l.upTo(l.latency)
	back := l.upTo(l.latency)
	l.mu.Unlock()
	if ctx.Err() != nil {
		return answer{}, ctx.Err()
	}
	if isCut {
		return answer{}, errCut
	}

	mended := l.cluster.hangOf(r.path[0])
	if mended != nil && r.writes() {
		select {
		case <-mended:
		case <-ctx.Done():
		}
		return answer{}, errLost
	}
	time.Sleep(there)
	if l.diedCarrying(r) {
		return answer{}, errCut
	}
	a := l.cluster.serve(r)
	time.Sleep(back)

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.toSpare > 0 && r.writes() {
		l.toSpare--
	} else if l.toLose > 0 && r.writes() {
		l.toLose--
		return answer{}, errLost
	}
	if l.dead {
		return answer{}, errLost
	}
	return a, ctx.Err()
}

// diedCarrying reports whether the link has been killed, and then decides what becomes of the request.
func (l *Link) diedCarrying(r request) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.dead && r.writes() && l.random.IntN(3) > 0 {
		time.AfterFunc(l.upTo(l.lateBy), func() { l.cluster.serve(r) })
	}
	return l.dead
}

func (l *Link) upTo(limit time.Duration) time.Duration {
	return 1 + time.Duration(l.random.Int64N(int64(limit)))
}
