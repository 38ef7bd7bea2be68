// Package fakecluster is a search engine in memory, behind an http.RoundTripper, for tests that need
// a fake clock or thousands of clusters. It answers only the requests that aclsync's syncs make.
//
// It keeps what their correctness rests on: versions, conditional writes, real-time gets, and
// searches that see nothing until a refresh. It ignores mappings, and takes every field for a keyword.
package fakecluster

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Options are fixed when a cluster is made.
type Options struct {
	// RefreshAfter is how soon a write becomes searchable by itself. Zero is never.
	RefreshAfter time.Duration
	// Unknown is told of each request that the cluster does not understand.
	Unknown func(request string)
	// Changed is told of each write, and without a document of each refresh. The lock is held. A deleted document has no Source.
	Changed func(index string, d *Document)
}

// A Cluster's methods may be called concurrently.
type Cluster struct {
	options Options

	mu       sync.Mutex
	indexes  map[string]*index
	created  int
	refusals []*refusal
}

// New returns a cluster without indexes.
func New(options Options) *Cluster {
	return &Cluster{options: options, indexes: map[string]*index{}}
}

// A Document does not change. A write replaces it.
type Document struct {
	ID     string
	SeqNo  int64
	Source []byte
}

type index struct {
	name, uuid string
	mappings   map[string]json.RawMessage
	documents  map[string]*Document
	// searchable has the documents as of the last refresh, and stale says that they have changed since.
	searchable []*Document
	stale      bool
	nextSeqNo  int64
}

// Get reads a document in real time. It returns nil if there is none.
func (c *Cluster) Get(index, id string) *Document {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.indexes[index] == nil {
		return nil
	}
	return c.indexes[index].documents[id]
}

// Searchable returns the documents that a search would meet now. The result must not be changed.
func (c *Cluster) Searchable(index string) []*Document {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.indexes[index] == nil {
		return nil
	}
	return c.indexes[index].searchable
}

// open returns an index, which it creates if need be, as a write does.
func (c *Cluster) open(name string) *index {
	if c.indexes[name] == nil {
		c.created++
		c.indexes[name] = &index{
			name:      name,
			uuid:      "uuid-" + strconv.Itoa(c.created),
			mappings:  map[string]json.RawMessage{},
			documents: map[string]*Document{},
		}
	}
	return c.indexes[name]
}

// store writes a document, or with a nil source deletes it. It returns the write's sequence number.
func (c *Cluster) store(x *index, id string, source []byte) int64 {
	seqNo := x.nextSeqNo
	x.nextSeqNo++
	if source == nil {
		delete(x.documents, id)
	} else {
		x.documents[id] = &Document{ID: id, SeqNo: seqNo, Source: source}
	}
	if !x.stale && c.options.RefreshAfter > 0 {
		time.AfterFunc(c.options.RefreshAfter, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.refresh(x)
		})
	}
	x.stale = true
	c.options.Changed(x.name, &Document{ID: id, SeqNo: seqNo, Source: source})
	return seqNo
}

func (c *Cluster) refresh(x *index) {
	if !x.stale {
		return
	}
	x.stale = false
	x.searchable = slices.SortedFunc(maps.Values(x.documents), func(a, b *Document) int { return cmp.Compare(a.SeqNo, b.SeqNo) })
	c.options.Changed(x.name, nil)
}
