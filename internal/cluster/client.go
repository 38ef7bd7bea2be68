// Package cluster is the only code that speaks to the search engine.
package cluster

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
)

// A Client sends requests to one cluster. Its methods may be called concurrently.
type Client struct {
	nodes *nodes
	retry *retryablehttp.Client
	log   *zap.Logger
	// lacksPrimaries is set once the cluster has refused the preference Primaries.
	lacksPrimaries atomic.Bool
}

// New does no I/O apart from reading the certificates to trust.
func New(c config.Cluster, log *zap.Logger) (*Client, error) {
	if len(c.URL) == 0 {
		return nil, errors.New("cluster.url is required")
	}
	roots, err := c.CAFile.CertPool()
	if err != nil {
		return nil, fmt.Errorf("cluster: %w", err)
	}
	certificates, err := clientCertificates(c.ClientCertificate)
	if err != nil {
		return nil, err
	}
	n := &nodes{
		login:   newLogin(c),
		timeout: cmp.Or(time.Duration(c.Timeout), time.Minute),
		transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: 5 * time.Second, KeepAlive: 15 * time.Second}).DialContext,
			TLSClientConfig:     &tls.Config{RootCAs: roots, Certificates: certificates, MinVersion: tls.VersionTLS12},
			TLSHandshakeTimeout: 10 * time.Second,
			MaxIdleConnsPerHost: 128,
			IdleConnTimeout:     90 * time.Second,
			DisableCompression:  true,
		},
	}
	for _, address := range c.URL {
		u, err := url.Parse(strings.TrimRight(address, "/"))
		if err != nil {
			return nil, fmt.Errorf("cluster.url: %w", err)
		}
		n.all = append(n.all, &node{url: u})
	}
	return &Client{nodes: n, retry: newRetrier(n, log), log: log}, nil
}

// Close drops idle connections.
func (c *Client) Close() { (&http.Client{Transport: c.nodes.transport}).CloseIdleConnections() }

// A Request is a call for which the client has no method of its own.
type Request struct {
	Method string
	// Path is already escaped; see Path.
	Path  string
	Query url.Values
	Body  []byte
	// NDJSON marks a body of several lines.
	NDJSON bool
	// Room, if set, is asked before the answer takes up memory, and again if its size grows. It may
	// wait, and an error from it fails the request. It takes the place of the client's own limit.
	Room func(ctx context.Context, size int64) error
}

// A Response is the cluster's whole answer.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Path joins segments into a request path, escaping each.
func Path(segments ...string) string {
	var b strings.Builder
	for _, s := range segments {
		b.WriteByte('/')
		b.WriteString(escape(s))
	}
	return b.String()
}

// escape makes text one segment of a path, which opensearch-go's request types do not.
func escape(segment string) string {
	// Proxies resolve dots, and the cluster reads a plus as a space in some versions.
	if segment == "." || segment == ".." {
		return strings.Repeat("%2E", len(segment))
	}
	return strings.ReplaceAll(url.PathEscape(segment), "+", "%2B")
}

// Do sends a request and returns the answer whatever its status. The error is for no answer.
func (c *Client) Do(ctx context.Context, r Request) (*Response, error) {
	target := r.Path
	if len(r.Query) > 0 {
		target += "?" + r.Query.Encode()
	}
	if r.Room != nil {
		ctx = context.WithValue(ctx, roomKey{}, room(r.Room))
	}
	req, err := http.NewRequestWithContext(ctx, r.Method, target, bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	if r.NDJSON {
		req.Header.Set("Content-Type", "application/x-ndjson")
	} else if len(r.Body) > 0 {
		req.Header.Set("Content-Type", "application/json")
	}
	res, err := c.Perform(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = res.Body.Close() }()
	return &Response{Status: res.StatusCode, Header: res.Header, Body: bodyBytes(res.Body)}, nil
}

// Perform makes the client a transport for opensearch-go's request types. That library's own
// transport is not used, because its retries skip 429 and would multiply with ours.
func (c *Client) Perform(req *http.Request) (*http.Response, error) {
	retryable := &retryablehttp.Request{Request: req}
	if body := req.GetBody; body != nil && req.ContentLength > 0 {
		length := req.ContentLength
		if err := retryable.SetBody(retryablehttp.ReaderFunc(func() (io.Reader, error) { return body() })); err != nil {
			return nil, err
		}
		req.ContentLength = length
	}
	// This address is a placeholder. Each attempt gets that of a real node.
	req.URL.Scheme = "http"
	req.URL.Host = "cluster"
	res, err := c.retry.Do(retryable.WithContext(withAttempts(req.Context())))
	if err != nil {
		return nil, describe(req.Context(), err)
	}
	return res, nil
}

// call sends one of opensearch-go's requests and decodes a successful answer into out.
func (c *Client) call(ctx context.Context, req opensearchapi.Request, out any) error {
	body, err := c.fetch(ctx, req)
	if err != nil {
		return err
	}
	return c.decode(http.StatusOK, body, out)
}

// fetch returns a successful answer as it came.
func (c *Client) fetch(ctx context.Context, req opensearchapi.Request) ([]byte, error) {
	res, err := req.Do(ctx, c)
	if err != nil {
		return nil, err
	}
	defer func() { _ = res.Body.Close() }()
	body := bodyBytes(res.Body)
	return body, c.decode(res.StatusCode, body, nil)
}

// Call sends a request with a JSON body, if in is not nil, and decodes a successful answer into
// out, if that is not nil. A refusal is an *Error.
func (c *Client) Call(ctx context.Context, method, path string, query url.Values, in, out any) error {
	req := Request{Method: method, Path: path, Query: query}
	if in != nil {
		var err error
		req.Body, err = json.Marshal(in)
		if err != nil {
			return err
		}
	}
	res, err := c.Do(ctx, req)
	if err != nil {
		return err
	}
	return c.decode(res.Status, res.Body, out)
}

func (c *Client) decode(status int, body []byte, out any) error {
	if status >= 300 {
		return c.refusal(status, body)
	}
	if out == nil {
		return nil
	}
	if err := json.Unmarshal(body, out); err != nil {
		return fmt.Errorf("the answer from %s is not a search engine's: %w", c.nodes, err)
	}
	return nil
}

// jsonBody encodes a value that is known to be encodable.
func jsonBody(v any) *bytes.Reader {
	body, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return bytes.NewReader(body)
}

// Info describes the cluster.
type Info struct {
	Product string // "OpenSearch" or "Elasticsearch"
	Version string
}

// Info asks the cluster what it is.
func (c *Client) Info(ctx context.Context) (Info, error) {
	res, err := c.Do(ctx, Request{Method: http.MethodGet, Path: "/_nodes/_local/_none", Query: url.Values{"filter_path": {"nodes.*.version"}}})
	if err != nil {
		return Info{}, err
	}
	var answer struct {
		Nodes map[string]struct{ Version string }
	}
	if err := c.decode(res.Status, res.Body, &answer); err != nil {
		return Info{}, err
	}
	for _, n := range answer.Nodes {
		return Info{Product: cmp.Or(res.Header.Get("X-Elastic-Product"), "OpenSearch"), Version: n.Version}, nil
	}
	return Info{}, fmt.Errorf("the answer from %s is not a search engine's", c.nodes)
}
