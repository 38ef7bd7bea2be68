package cluster

import "net/http"

// Via has the client send its attempts through a transport in place of the network. It must come
// before the first request.
func (c *Client) Via(transport http.RoundTripper) { c.nodes.transport = transport }
