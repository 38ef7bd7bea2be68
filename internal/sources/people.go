package sources

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// gatherFor is the longest that a reading waits for the runs that have booked it.
const gatherFor = 300 * time.Millisecond

// People is a directory whose readings are shared by the runs that start together.
//
// A run never gets a reading that began before it asked. It asks once it has its lease, so what
// it writes is newer than whatever the lease's last holder wrote.
type People struct {
	Directory connectors.Directory
	realm     string

	mu     sync.Mutex
	booked int      // bookings that have neither asked nor been cancelled
	next   *reading // not yet begun
}

type reading struct {
	gathered, done chan struct{}
	cancel         context.CancelFunc
	waiting        int
	listing        identity.Listing
	err            error
}

// A booking is a run's notice that it will soon want a reading.
type booking struct {
	people *People
	once   sync.Once
}

func (p *People) book() *booking {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.booked++
	return &booking{people: p}
}

func (b *booking) cancel() {
	b.once.Do(func() {
		p := b.people
		p.mu.Lock()
		defer p.mu.Unlock()
		p.booked--
		p.beginIfGathered()
	})
}

func (p *People) beginIfGathered() {
	if p.booked == 0 && p.next != nil {
		close(p.next.gathered)
		p.next = nil
	}
}

func (b *booking) read(ctx context.Context) (identity.Listing, error) {
	p := b.people
	p.mu.Lock()
	if p.next == nil {
		shared, cancel := context.WithCancel(context.Background())
		p.next = &reading{gathered: make(chan struct{}), done: make(chan struct{}), cancel: cancel}
		go p.read(shared, p.next)
	}
	r := p.next
	r.waiting++
	p.beginIfGathered()
	p.mu.Unlock()
	b.cancel()

	defer p.leave(r)
	select {
	case <-r.done:
		return r.listing, r.err
	case <-ctx.Done():
		return identity.Listing{}, context.Cause(ctx)
	}
}

func (p *People) leave(r *reading) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.waiting--; r.waiting == 0 {
		r.cancel()
		p.closeTo(r)
	}
}

// closeTo keeps later runs from joining a reading.
func (p *People) closeTo(r *reading) {
	if p.next == r {
		p.next = nil
	}
}

func (p *People) read(ctx context.Context, r *reading) {
	defer close(r.done)
	select {
	case <-r.gathered:
	case <-time.After(gatherFor):
	}
	p.mu.Lock()
	p.closeTo(r)
	p.mu.Unlock()
	r.listing, r.err = p.Directory.Identities(ctx)
	r.listing.Realm = cmp.Or(r.listing.Realm, p.realm)
}
