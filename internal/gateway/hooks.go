package gateway

import (
	"io"
	"net"
	"net/http"
	"strings"

	"github.com/aclsync/aclsync/internal/gateway/share"
)

const (
	hooksPath = "/_aclsync/hooks/"
	// The most deliveries that are read at once, from one address and in all.
	deliveriesEach = 256
	deliveriesAll  = 512
)

// BoundHooks limits what deliveries to webhooks can make us hold. They are the only bodies that are
// read before their sender is known, so they have memory of their own, and take none from searches.
func (g *Gateway) BoundHooks(next http.Handler) http.Handler {
	memory := g.server.MaxWebhookMemory
	pool := share.New(share.Limits{
		RequestsEach: deliveriesEach,
		RequestsAll:  deliveriesAll,
		BytesEach:    int64(memory),
		BytesAll:     int64(memory),
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, hooksPath) {
			next.ServeHTTP(w, r)
			return
		}
		address, _, _ := net.SplitHostPort(r.RemoteAddr)
		claim, err := pool.Join(address)
		if err != nil {
			giveUpOnBody(w, r)
			g.fail(w, r, busy("at most %d deliveries from one address are read at once, and %d in all", deliveriesEach, deliveriesAll))
			return
		}
		defer claim.Leave()
		d := &delivery{ResponseWriter: w, ReadCloser: r.Body, claim: claim}
		metered := r.WithContext(r.Context())
		metered.Body = d
		next.ServeHTTP(d, metered)
		if d.refused {
			giveUpOnBody(w, r)
			g.fail(w, r, busy("the deliveries being read need more than server.max_webhook_memory (%s)", memory))
		}
	})
}

// A delivery is a body that takes memory as it arrives, and the writer of its answer. Once it has
// been refused memory, the handler's own complaint is dropped.
type delivery struct {
	http.ResponseWriter
	io.ReadCloser
	claim   *share.Claim
	size    int64
	refused bool
}

func (d *delivery) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	d.size += int64(n)
	if !d.claim.TryHold(copies * d.size) {
		d.refused = true
		return 0, share.ErrAllMemory
	}
	return n, err
}

func (d *delivery) WriteHeader(status int) {
	if !d.refused {
		d.ResponseWriter.WriteHeader(status)
	}
}

func (d *delivery) Write(p []byte) (int, error) {
	if d.refused {
		return len(p), nil
	}
	return d.ResponseWriter.Write(p)
}
