package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"

	"github.com/aclsync/aclsync/internal/pause"
)

// Meta returns the `_meta` of each index that a name or pattern leads to, hidden ones included,
// by the index's own name. An index without one has an empty entry.
func (c *Client) Meta(ctx context.Context, pattern string) (map[string]json.RawMessage, error) {
	var answer map[string]struct {
		Mappings struct {
			Meta json.RawMessage `json:"_meta"`
		}
	}
	err := c.call(ctx, opensearchapi.IndicesGetMappingRequest{Index: []string{escape(pattern)}, ExpandWildcards: "all"}, &answer)
	if err != nil && !IsNoIndex(err) {
		return nil, err
	}
	metas := make(map[string]json.RawMessage, len(answer))
	for name, index := range answer {
		metas[name] = index.Mappings.Meta
	}
	return metas, nil
}

// CreateIndex succeeds too if the index already exists.
func (c *Client) CreateIndex(ctx context.Context, name string, definition any) error {
	err := c.call(ctx, opensearchapi.IndicesCreateRequest{Index: escape(name), Body: jsonBody(definition)}, nil)
	if e, ok := errors.AsType[*Error](err); ok && e.Type == "resource_already_exists_exception" {
		return nil
	}
	return err
}

// PutMapping adds to an index's mapping.
func (c *Client) PutMapping(ctx context.Context, name string, mapping any) error {
	return c.call(ctx, opensearchapi.IndicesPutMappingRequest{Index: []string{escape(name)}, Body: jsonBody(mapping)}, nil)
}

// DeleteIndex succeeds too if there is no such index.
func (c *Client) DeleteIndex(ctx context.Context, name string) error {
	if err := c.call(ctx, opensearchapi.IndicesDeleteRequest{Index: []string{escape(name)}}, nil); !IsNoIndex(err) {
		return err
	}
	return nil
}

// shards is how a request fared on an index's shards.
type shards struct {
	Total      int
	Successful int
	Failed     int
	Failures   []struct{ Reason Error }
}

func (s shards) failure() error {
	reasons := []string{}
	for _, f := range s.Failures {
		reasons = append(reasons, f.Reason.Error())
	}
	return fmt.Errorf("only %d of %d shards answered: %s", s.Successful, s.Total, cmp.Or(strings.Join(reasons, "; "), "some are not available"))
}

// Refresh makes what was written to an index searchable, and fails if any shard did.
func (c *Client) Refresh(ctx context.Context, index string) error {
	for attempt := 1; ; attempt++ {
		var answer struct {
			Shards shards `json:"_shards"`
		}
		err := c.call(ctx, opensearchapi.IndicesRefreshRequest{Index: []string{escape(index)}}, &answer)
		if err != nil {
			return fmt.Errorf("refresh %s: %w", index, err)
		}
		// A replica that has no node to live on counts in the total, and is no failure.
		if answer.Shards.Failed == 0 && answer.Shards.Successful > 0 {
			return nil
		}
		if attempt >= c.nodes.attempts(ctx) || !pause.For(ctx, backoff(attempt)) {
			return fmt.Errorf("refresh %s: %w", index, answer.Shards.failure())
		}
	}
}
