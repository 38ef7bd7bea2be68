package fakesource

import (
	"context"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/pause"
)

// Options say what kind of source it is.
type Options struct {
	// Buffers has a listing report everything as it was when the listing began.
	Buffers bool
	// Feed gives it a change feed, and Containers has it describe its folders.
	Feed, Containers bool
	// Cheap and RefSize are those of every document.
	Cheap   bool
	RefSize int
}

// A Source's methods may be called concurrently.
type Source struct {
	options Options

	mu     sync.Mutex
	random *rand.Rand
	// history has every state, and hints what changed to make each.
	history []*State
	hints   []connectors.Hint
	// watches are by the connector that has them.
	watches map[*connector]func(connectors.Hint)
	delays  map[Call]delay
	// failing counts the faults that make each kind of call fail.
	failing map[Call]int
	// hangs are closed when the calls that wait for them may go on.
	hangs map[place]chan struct{}
}

// New returns a source in its first state.
func New(seed uint64, options Options, first *State) *Source {
	return &Source{
		options: options,
		random:  rand.New(rand.NewPCG(seed, 1)),
		history: []*State{first},
		hints:   []connectors.Hint{{}},
		watches: map[*connector]func(connectors.Hint){},
		delays:  map[Call]delay{},
		hangs:   map[place]chan struct{}{},
		failing: map[Call]int{},
	}
}

// History returns every state so far. A version is an index of it.
func (s *Source) History() []*State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.history
}

// Now returns the latest state, and its version.
func (s *Source) Now() (*State, int) {
	history := s.History()
	return history[len(history)-1], len(history) - 1
}

// Change makes a new state, and gives the hint that change returns to the watches and the feed.
func (s *Source) Change(change func(*State) connectors.Hint) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := *s.history[len(s.history)-1]
	next.Nodes = maps.Clone(next.Nodes)
	hint := change(&next)
	s.history = append(s.history, &next)
	s.hints = append(s.hints, hint)
	for _, changed := range s.watches {
		changed(hint)
	}
}

// A Call is a kind of call that can be slow, or fail.
type Call string

// The calls. A listing is slowed before each thing that it reports.
const (
	Listing   Call = "listings"
	Reading   Call = "reads"
	Directory Call = "directory reads"
)

// A delay holds up every other call, on average, for up to each and never beyond until.
type delay struct {
	each  time.Duration
	until time.Time
}

// Slow delays calls at random by up to each, until the given time. With a long each, they hang.
func (s *Source) Slow(call Call, each time.Duration, until time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.delays[call] = delay{each: each, until: until}
}

// Fail makes calls fail at random until mend is called.
func (s *Source) Fail(call Call) (mend func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failing[call]++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.failing[call]--
	}
}

// A place is a call's turn at one id.
type place struct {
	call Call
	id   string
}

// Hang holds up every call that comes to an id, until mend is called.
func (s *Source) Hang(call Call, id string) (mend func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	mended := make(chan struct{})
	s.hangs[place{call: call, id: id}] = mended
	return func() { close(mended) }
}

// dawdle takes the time that a call now takes at an id, and returns its error.
func (s *Source) dawdle(ctx context.Context, call Call, id string) error {
	s.mu.Lock()
	mended := s.hangs[place{call: call, id: id}]
	wait := time.Duration(s.random.Int64N(int64(time.Millisecond)))
	d := s.delays[call]
	if time.Now().Before(d.until) && s.random.IntN(2) == 0 {
		wait = min(time.Duration(s.random.Int64N(int64(d.each))), time.Until(d.until))
	}
	fails := s.failing[call] > 0 && s.random.IntN(3) == 0
	s.mu.Unlock()
	if mended != nil {
		select {
		case <-mended:
		case <-ctx.Done():
		}
	}
	if !pause.For(ctx, wait) {
		return context.Cause(ctx)
	}
	if fails {
		return errFault
	}
	return nil
}
