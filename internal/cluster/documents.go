package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"

	"github.com/aclsync/aclsync/internal/pause"
)

// A Version says which write made a document. The zero Version is that of no document.
type Version struct {
	SeqNo int64 `json:"_seq_no"`
	Term  int64 `json:"_primary_term"`
}

// Exists reports whether the version is a document's.
func (v Version) Exists() bool { return v.Term > 0 }

// A Ref names a document to get.
type Ref struct {
	Index string `json:"_index"`
	ID    string `json:"_id"`
	// Only limits the fields that come back.
	Only []string `json:"_source,omitempty"`
	// MayBeClosed has a closed index answered with Doc.Closed, in place of failing the call.
	MayBeClosed bool `json:"-"`
}

// A Doc is the answer to a get.
type Doc struct {
	Version
	Found  bool            `json:"found"`
	Source json.RawMessage `json:"_source"`
	// Closed says that the index is closed, so nothing is known of the document.
	Closed bool `json:"-"`
}

// MultiGet reads documents in real time, and answers in the order asked. A missing index counts
// as a missing document; any other failure fails the call.
func (c *Client) MultiGet(ctx context.Context, refs ...Ref) ([]Doc, error) {
	if len(refs) == 0 {
		return nil, nil
	}
	for attempt := 1; ; attempt++ {
		docs, failed, err := c.multiGet(ctx, refs)
		if err != nil || failed == nil {
			return docs, err
		}
		// A shard that is starting or moving fails its items inside a successful answer.
		worthRepeating := failed.Type != "security_exception" && attempt < c.nodes.attempts(ctx)
		if !worthRepeating || !pause.For(ctx, backoff(attempt)) {
			return nil, cmp.Or(context.Cause(ctx), error(failed))
		}
	}
}

func (c *Client) multiGet(ctx context.Context, refs []Ref) ([]Doc, *Error, error) {
	var answer struct {
		Docs []struct {
			Doc
			Error *Error `json:"error"`
		}
	}
	if err := c.call(ctx, opensearchapi.MgetRequest{Body: jsonBody(map[string][]Ref{"docs": refs})}, &answer); err != nil {
		return nil, nil, err
	}
	if len(answer.Docs) != len(refs) {
		return nil, nil, fmt.Errorf("asked the cluster for %d documents and got %d answers", len(refs), len(answer.Docs))
	}
	docs := make([]Doc, len(refs))
	for i, doc := range answer.Docs {
		if doc.Error != nil && IsClosed(doc.Error) && refs[i].MayBeClosed {
			docs[i].Closed = true
			continue
		}
		if doc.Error != nil && !IsNoIndex(doc.Error) {
			return nil, doc.Error, nil
		}
		docs[i] = doc.Doc
	}
	return docs, nil, nil
}

// Get reads one document in real time into out, and returns its version.
func (c *Client) Get(ctx context.Context, index, id string, out any) (Version, error) {
	docs, err := c.MultiGet(ctx, Ref{Index: index, ID: id})
	if err != nil || !docs[0].Found {
		return Version{}, err
	}
	return docs[0].Version, json.Unmarshal(docs[0].Source, out)
}

// Put writes a document if its version is still the given one. See IsConflict.
func (c *Client) Put(ctx context.Context, index, id string, doc any, was Version) (Version, error) {
	query := url.Values{"op_type": {"create"}}
	if was.Exists() {
		query = url.Values{"if_seq_no": {strconv.FormatInt(was.SeqNo, 10)}, "if_primary_term": {strconv.FormatInt(was.Term, 10)}}
	}
	var now Version
	err := c.Call(ctx, http.MethodPut, Path(index, "_doc", id), query, doc, &now)
	return now, err
}

// Update changes a document, which is the zero T if there is none, until the write meets no
// conflict. The change returns false to leave it alone, and may be applied twice if an answer is lost.
func Update[T any](ctx context.Context, c *Client, index, id string, change func(doc *T, exists bool) bool) (T, error) {
	for attempt := 0; ; attempt++ {
		var doc T
		version, err := c.Get(ctx, index, id, &doc)
		if err != nil {
			return doc, err
		}
		changed := change(&doc, version.Exists())
		if !changed {
			return doc, nil
		}
		_, err = c.Put(ctx, index, id, doc, version)
		if !IsConflict(err) {
			return doc, err
		}
		if !pause.For(ctx, rand.N(time.Duration(min(attempt+1, 20))*5*time.Millisecond)) {
			return doc, context.Cause(ctx)
		}
	}
}
