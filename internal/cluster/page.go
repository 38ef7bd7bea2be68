package cluster

import (
	"context"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"
)

// Primaries is the search preference that leaves out replicas.
const Primaries = "_primary"

// search reads primaries only. With segment replication a replica lags even after a refresh, and a
// sync that went by it could find nothing to revoke. Elasticsearch has neither that kind of
// replication nor the preference, which its first refusal shows.
//
// Gets need no preference: OpenSearch itself sends a real-time get of such an index to the primary.
func (c *Client) search(ctx context.Context, s Search, size int, req opensearchapi.SearchRequest) ([]byte, error) {
	req.Index = []string{escape(s.Index)}
	req.FilterPath = pageFields
	if !c.lacksPrimaries.Load() {
		req.Preference = Primaries
		req.Body = jsonBody(s.body(size))
		body, err := c.fetch(ctx, req)
		unknown := HasStatus(err, http.StatusBadRequest) && strings.Contains(err.Error(), "no Preference for")
		if !unknown {
			return body, err
		}
		c.lacksPrimaries.Store(true)
	}
	req.Preference = ""
	req.Body = jsonBody(s.body(size))
	return c.fetch(ctx, req)
}

var windowInRefusal = regexp.MustCompile(`(?:Batch size|Result window) is too large, [a-z +]*size must be less than or equal to: \[(\d+)\]`)

// SmallerWindow returns the index.max_result_window for which a search of the given size was refused.
// It reports false for any other outcome.
func SmallerWindow(err error, size int) (int, bool) {
	if err == nil {
		return 0, false
	}
	found := windowInRefusal.FindStringSubmatch(err.Error())
	if found == nil {
		return 0, false
	}
	window, err := strconv.Atoi(found[1])
	return window, err == nil && window > 0 && window < size
}
