package sharepoint

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/aclsync/aclsync/connectors/internal/rest"
)

const (
	// batchSize is the most that Graph takes in one batch.
	batchSize   = 20
	batchRounds = 6
)

// An outcome is a whole collection, or the reason why it could not be read.
type outcome[T any] struct {
	rows []T
	err  error
}

// batch reads Graph collections, many to a request, and returns an outcome for each address.
func batch[T any](ctx context.Context, s *source, addresses []string) (map[string]outcome[T], error) {
	outcomes := map[string]outcome[T]{}
	err := s.eachReply(ctx, addresses, func(address string, r reply) { outcomes[address] = readReply[T](ctx, s.graph, address, r) })
	return outcomes, err
}

// eachReply sends GET requests, many at once. Unless it fails, it visits the last reply to each.
func (s *source) eachReply(ctx context.Context, addresses []string, visit func(address string, r reply)) error {
	for pending := range slices.Chunk(addresses, batchSize) {
		for round := 1; len(pending) > 0; round++ {
			replies, err := sendBatch(ctx, s.graph, pending)
			if err != nil {
				return err
			}
			var again []string
			for i, address := range pending {
				r := replies[strconv.Itoa(i)]
				transient := r.Status == 0 || r.Status == http.StatusTooManyRequests || r.Status >= http.StatusInternalServerError
				if transient {
					s.pause(r.retryAfter())
				}
				if transient && round < batchRounds {
					again = append(again, address)
				} else {
					visit(address, r)
				}
			}
			pending = again
		}
	}
	return ctx.Err()
}

type reply struct {
	ID      string            `json:"id"`
	Status  int               `json:"status"`
	Headers map[string]string `json:"headers"`
	Body    json.RawMessage   `json:"body"`
}

func (r reply) retryAfter() time.Duration {
	return rest.RetryAfter(cmp.Or(r.Headers["Retry-After"], r.Headers["retry-after"]))
}

func (r reply) decode(address string, out any) error {
	if r.Status != http.StatusOK {
		return fmt.Errorf("GET %s: %w", address, &rest.StatusError{Status: r.Status})
	}
	if err := json.Unmarshal(r.Body, out); err != nil {
		return fmt.Errorf("GET %s: the answer is not the expected JSON: %w", address, err)
	}
	return nil
}

func sendBatch(ctx context.Context, graph *rest.Client, addresses []string) (map[string]reply, error) {
	type part struct {
		ID     string `json:"id"`
		Method string `json:"method"`
		URL    string `json:"url"`
	}
	var parts []part
	for i, address := range addresses {
		parts = append(parts, part{strconv.Itoa(i), http.MethodGet, address})
	}
	var answer struct{ Responses []reply }
	err := graph.Post(ctx, "/$batch", map[string][]part{"requests": parts}, &answer)
	replies := map[string]reply{}
	for _, r := range answer.Responses {
		replies[r.ID] = r
	}
	return replies, err
}

func readReply[T any](ctx context.Context, graph *rest.Client, address string, r reply) outcome[T] {
	var first page[T]
	err := r.decode(address, &first)
	switch {
	case err != nil:
		return outcome[T]{err: err}
	case first.Value == nil:
		return outcome[T]{err: fmt.Errorf("GET %s: %w", address, errNoCollection)}
	case first.GraphNext == "":
		return outcome[T]{rows: first.Value}
	}
	more, err := all[T](ctx, graph, first.GraphNext)
	return outcome[T]{append(first.Value, more...), err}
}
