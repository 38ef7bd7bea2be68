package cluster

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"

	"github.com/aclsync/aclsync/internal/pause"
)

// An Action is what a bulk item does.
type Action int

// Put and Patch write Op.Body, the whole document or the fields to change.
const (
	Put Action = iota
	Patch
	Delete
)

// An Op is one item of a bulk request.
type Op struct {
	Action Action
	ID     string
	// Was is the version that the document must still have. For Put, the zero Version means that
	// there must be no document; for the others, that any version will do.
	Was Version
	// Body is JSON.
	Body []byte
	// Pipeline names an ingest pipeline for a Put.
	Pipeline string
	// Now, unless nil, is given the version that the write makes.
	Now *Version
}

// Size is about how many bytes the item adds to a request.
func (op Op) Size() int { return len(op.ID) + len(op.Body) + 80 }

func (op Op) appendTo(b []byte) []byte {
	verb := [...]string{Put: "index", Patch: "update", Delete: "delete"}[op.Action]
	if op.Action == Put && !op.Was.Exists() {
		verb = "create"
	}
	id, _ := json.Marshal(op.ID)
	b = append(append(append(append(b, `{"`...), verb...), `":{"_id":`...), id...)
	if op.Was.Exists() {
		b = strconv.AppendInt(append(b, `,"if_seq_no":`...), op.Was.SeqNo, 10)
		b = strconv.AppendInt(append(b, `,"if_primary_term":`...), op.Was.Term, 10)
	} else if op.Action == Patch {
		b = append(b, `,"retry_on_conflict":5`...)
	}
	if op.Pipeline != "" {
		name, _ := json.Marshal(op.Pipeline)
		b = append(append(b, `,"pipeline":`...), name...)
	}
	b = append(b, "}}\n"...)
	switch op.Action {
	case Put:
		b = append(appendLine(b, op.Body), '\n')
	case Patch:
		b = append(appendLine(append(b, `{"doc":`...), op.Body), "}\n"...)
	}
	return b
}

// appendLine appends JSON without its line breaks, after which the engine would read the rest of a
// document as further items.
func appendLine(b, body []byte) []byte {
	for line := range bytes.SplitSeq(body, []byte("\n")) {
		b = append(b, line...)
	}
	return b
}

// Bulk applies the items, and returns for each nil or the engine's refusal. Deleting what is not
// there succeeds, unless a version was asked for. Items that the engine is too busy for are sent
// again, so no two may have one id. A request that is too large is halved. The error says that the
// outcome of the items is unknown.
//
// An item whose answer was lost is sent twice, and then conflicts with its own first write.
func (c *Client) Bulk(ctx context.Context, index string, ops []Op) ([]*Error, error) {
	results := make([]*Error, len(ops))
	pending := make([]int, len(ops))
	for i := range pending {
		pending[i] = i
	}
	for attempt := 1; len(pending) > 0; attempt++ {
		if err := c.bulk(ctx, index, ops, pending, results); err != nil {
			return nil, fmt.Errorf("write to %s: %w", index, err)
		}
		busy := pending[:0]
		for _, i := range pending {
			if e := results[i]; e != nil && transient(e.Status) && !e.Blocked() {
				busy = append(busy, i)
			}
		}
		if len(busy) < len(pending) {
			attempt = min(attempt, quickAttempts-1) // the engine is taking some, so keep going
		}
		pending = busy
		if len(busy) == 0 {
			break
		}
		noteRetry(ctx)
		if attempt >= c.nodes.attempts(ctx) || !pause.For(ctx, backoff(attempt)) {
			return nil, fmt.Errorf("write to %s: %w", index, cmp.Or(context.Cause(ctx), error(results[busy[0]])))
		}
	}
	return results, nil
}

// Blocked reports whether the index takes no writes at all, as when a disk is full.
func (e *Error) Blocked() bool {
	return e.Type == "cluster_block_exception" && e.Status != http.StatusServiceUnavailable
}

// Rejected reports whether the fault lies in the item's own content.
func (e *Error) Rejected() bool {
	return (e.Status == http.StatusBadRequest || e.Status == http.StatusRequestEntityTooLarge) && e.Type != "index_closed_exception"
}

func (c *Client) bulk(ctx context.Context, index string, ops []Op, which []int, results []*Error) error {
	size := 0
	for _, i := range which {
		size += ops[i].Size()
	}
	body := make([]byte, 0, size)
	for _, i := range which {
		body = ops[i].appendTo(body)
	}
	var answer struct {
		Items []map[string]struct {
			Version
			Status int
			Result string
			Error  *Error
		}
	}
	req := opensearchapi.BulkRequest{Index: escape(index), Body: bytes.NewReader(body), FilterPath: []string{"items.*.status", "items.*.error"}}
	if slices.ContainsFunc(ops, func(op Op) bool { return op.Pipeline != "" }) {
		req.FilterPath = append(req.FilterPath, "items.*.result")
	}
	if slices.ContainsFunc(ops, func(op Op) bool { return op.Now != nil }) {
		req.FilterPath = append(req.FilterPath, "items.*._seq_no", "items.*._primary_term")
	}
	switch err := c.call(ctx, req, &answer); {
	case HasStatus(err, http.StatusRequestEntityTooLarge) && len(which) == 1:
		results[which[0]] = &Error{Status: http.StatusRequestEntityTooLarge, Reason: "the document is larger than the cluster accepts"}
		return nil
	case HasStatus(err, http.StatusRequestEntityTooLarge):
		if err := c.bulk(ctx, index, ops, which[:len(which)/2], results); err != nil {
			return err
		}
		return c.bulk(ctx, index, ops, which[len(which)/2:], results)
	case err != nil:
		return err
	case len(answer.Items) != len(which):
		return fmt.Errorf("sent %d items and got %d answers", len(which), len(answer.Items))
	}
	for n, i := range which {
		results[i] = &Error{Status: http.StatusInternalServerError, Reason: "the cluster gave no result for the item"}
		for _, item := range answer.Items[n] {
			switch {
			case item.Status == http.StatusNotFound && ops[i].Action == Delete:
				results[i] = nil
			case item.Error != nil:
				item.Error.Status = item.Status
				results[i] = item.Error
			case item.Result == "noop" && ops[i].Pipeline != "":
				// The old document would stay, with its old tokens.
				results[i] = &Error{Status: http.StatusBadRequest, Reason: "the pipeline dropped it"}
			case item.Status/100 == 2:
				results[i] = nil
				if ops[i].Now != nil {
					*ops[i].Now = item.Version
				}
			default:
				results[i].Status = item.Status
			}
		}
	}
	return nil
}

// BulkAll applies any number of items in requests of a modest size, and fails on the first
// refusal that tolerate, which may be nil, does not accept.
func (c *Client) BulkAll(ctx context.Context, index string, ops []Op, tolerate func(*Error) bool) error {
	for len(ops) > 0 {
		n, size := 0, 0
		for ; n < len(ops) && n < BatchItems && size < BatchBytes; n++ {
			size += ops[n].Size()
		}
		results, err := c.Bulk(ctx, index, ops[:n])
		if err != nil {
			return err
		}
		for i, refusal := range results {
			if refusal != nil && (tolerate == nil || !tolerate(refusal)) {
				return fmt.Errorf("write %q to %s: %w", ops[i].ID, index, refusal)
			}
		}
		ops = ops[n:]
	}
	return nil
}

// A bulk request is sent when it reaches either of these. A revocation waits behind those in flight.
const (
	BatchBytes = 2 << 20
	BatchItems = 4000
)
