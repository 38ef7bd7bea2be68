package cluster

import (
	"context"
	"net/http"
	"net/url"
)

// Ping reports whether the cluster answers, and accepts our login.
func (c *Client) Ping(ctx context.Context) error {
	return c.Call(ctx, http.MethodGet, "/_cluster/health", url.Values{"local": {"true"}}, nil, &struct{}{})
}
