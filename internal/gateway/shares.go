package gateway

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/gateway/share"
)

// copies is how many times a body, a rendered search or an answer is in memory while it is rewritten.
const copies = 2

func newPool(s config.Server) *share.Pool {
	return share.New(share.Limits{
		TurnsEach:    s.MaxSearchesPerHolder,
		TurnsAlone:   s.MaxSearchesAlone,
		RequestsEach: s.MaxRequestsPerHolder,
		RequestsAll:  s.MaxRequests,
		BytesEach:    int64(s.MaxMemoryPerHolder),
		BytesAll:     int64(s.MaxMemory),
	})
}

// Waiting returns how many requests wait for a turn or for memory.
func (g *Gateway) Waiting() int { return g.pool.Waiting() }

// holderOf is the same for all the keys of one person, or of one service.
func holderOf(key keys.Key) string { return key.Service + "\x00" + key.Realm + "\x00" + key.User }

// longWait is how old a request may be before what it knows of indexes is read again.
const longWait = 100 * time.Millisecond

// checkKey reads what the key may do now. It follows every wait, since a request that is held
// would otherwise keep permissions that have ended.
func (c *call) checkKey() error {
	access, err := c.authorize()
	if err != nil {
		return err
	}
	allowed, err := c.route.action(access, c.confined())
	if err != nil {
		return err
	}
	c.access = access
	c.action = allowed
	if time.Since(c.began) > longWait {
		c.began = time.Now()
	}
	return nil
}

// takeTurn ends the request's turns, if it has any, and waits for the next.
func (c *call) takeTurn() error {
	c.access = nil // Otherwise each waiting request would keep its own copy of the holder's permission tokens.
	c.sending = 0
	c.claim.TryHold(c.kept)
	if err := c.claim.TakeTurn(c.ctx); err != nil {
		return err
	}
	if err := c.ctx.Err(); err != nil {
		return err
	}
	return c.checkKey()
}

// keep counts bytes that become part of the answer, and waits until there is room for them.
func (c *call) keep(size int) error {
	c.answered += int64(size)
	if c.answered > int64(c.server.MaxAnswerSize) {
		return c.answerTooLarge()
	}
	c.kept += copies * int64(size)
	return c.claim.Hold(c.ctx, c.kept)
}

// makeRoom is called before the cluster's answer is read.
func (c *call) makeRoom(ctx context.Context, size int64) error {
	if size > int64(c.server.MaxAnswerSize) {
		return c.answerTooLarge()
	}
	err := c.claim.Hold(ctx, c.kept+c.sending+copies*size)
	if errors.Is(err, context.DeadlineExceeded) {
		return busy("no memory came free for the answer within cluster.timeout; see server.max_memory_per_holder and server.max_memory")
	}
	return err
}

const (
	// valueCost is the memory of one JSON value once it is parsed.
	valueCost = 256
	// mostValues is where the parser gives up.
	mostValues = 100_000
)

// treeCost estimates the memory that parsed JSON takes beside its text.
func treeCost(text []byte) int64 {
	values := 1
	for _, mark := range []string{",", "[", "{"} {
		values += bytes.Count(text, []byte(mark))
	}
	return valueCost * int64(min(values, mostValues))
}

// parsingCost estimates the memory that parsing takes beside the body and its rewritten form.
func (c *call) parsingCost() int64 {
	if c.route.api != "_bulk" {
		return copies*int64(len(c.body)) + treeCost(c.body)
	}
	var most int64
	for line := range bytes.Lines(c.body) {
		most = max(most, copies*int64(len(line))+treeCost(line))
	}
	return most
}

// dropBody frees the body of a request that has been parsed.
func (c *call) dropBody() {
	c.kept = int64(len(c.body)) + treeCost(c.body)
	c.body = nil
}

func (g *Gateway) answerTooLarge() error {
	return query.NewFailure(http.StatusRequestEntityTooLarge, "content_too_long_exception", fmt.Sprintf(
		"the answer is larger than server.max_answer_size (%s); ask for fewer documents, or leave large fields out of _source",
		g.server.MaxAnswerSize))
}

func busy(format string, args ...any) error {
	return query.NewFailure(http.StatusTooManyRequests, "rejected_execution_exception", fmt.Sprintf(format, args...))
}

// nameSetting turns a refusal by the pool into one for the caller, and returns other errors as they are.
func (g *Gateway) nameSetting(err error) error {
	switch {
	case errors.Is(err, share.ErrHolderRequests):
		return busy("%v: server.max_requests_per_holder is %d", err, g.server.MaxRequestsPerHolder)
	case errors.Is(err, share.ErrAllRequests):
		return busy("%v: server.max_requests is %d", err, g.server.MaxRequests)
	case errors.Is(err, share.ErrHolderMemory):
		return busy("%v: server.max_memory_per_holder is %s", err, g.server.MaxMemoryPerHolder)
	case errors.Is(err, share.ErrAllMemory):
		return busy("%v: server.max_memory is %s", err, g.server.MaxMemory)
	case errors.Is(err, share.ErrTooLarge):
		return query.NewFailure(http.StatusRequestEntityTooLarge, "content_too_long_exception",
			fmt.Sprintf("%v: server.max_memory_per_holder is %s", err, g.server.MaxMemoryPerHolder))
	}
	return err
}
