package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"
)

// A Query is a query of our own making.
type Query map[string]any

// Term matches documents whose field has the value.
func Term(field string, value any) Query { return Query{"term": Query{field: value}} }

// Terms matches documents whose field has any of the values.
func Terms(field string, values []string) Query { return Query{"terms": Query{field: values}} }

// SeqNos matches the documents that have any of the sequence numbers, in any shard.
func SeqNos(numbers []int64) Query { return Query{"terms": Query{"_seq_no": numbers}} }

// Prefix matches documents whose field starts with the value.
func Prefix(field, value string) Query { return Query{"prefix": Query{field: value}} }

// Exists matches documents that have the field.
func Exists(field string) Query { return Query{"exists": Query{"field": field}} }

// Range matches documents whose field compares with the value as op says: "gt", "lte" and so on.
func Range(field, op string, value any) Query { return Query{"range": Query{field: Query{op: value}}} }

// All matches documents that match every query.
func All(queries ...Query) Query {
	return Query{"bool": Query{"filter": append([]Query{}, queries...)}}
}

// Any matches documents that match one of the queries.
func Any(queries ...Query) Query {
	return Query{"bool": Query{"should": append([]Query{{"match_none": Query{}}}, queries...), "minimum_should_match": 1}}
}

// Not matches the other documents.
func Not(q Query) Query { return Query{"bool": Query{"must_not": q}} }

// A Search says which documents to read from an index, and which parts of them.
type Search struct {
	Index string
	// Query is nil for all documents.
	Query Query
	// DocValues are read in place of the source, which is several times faster.
	DocValues []string
	// Anonymous leaves out each hit's ID, which makes a scan of doc values three times as fast.
	Anonymous bool
	// Only limits the source to these fields.
	Only []string
	// Newest, for Top, names the field by which the largest values come first.
	Newest string
	// CountUpTo, for Top, lets the cluster stop counting at so many documents.
	CountUpTo int
}

// A Hit is one document, whose source or doc values decode into T.
type Hit[T any] struct {
	Version
	ID     string `json:"_id"`
	Source T      `json:"_source"`
	Fields T      `json:"fields"`
}

type page[T any] struct {
	TimedOut bool   `json:"timed_out"`
	Shards   shards `json:"_shards"`
	Hits     struct {
		Total *struct{ Value int }
		Hits  []Hit[T]
	}
}

func (p *page[T]) check() error {
	if p.TimedOut {
		return errors.New("the search timed out")
	}
	if p.Shards.Failed > 0 || p.Shards.Successful < p.Shards.Total {
		return p.Shards.failure()
	}
	// Any JSON object decodes into a page, and must not pass for an empty index.
	if p.Hits.Total == nil {
		return errors.New("the answer is not a search engine's: it has no count of hits")
	}
	return nil
}

type searchBody struct {
	Size      int      `json:"size"`
	Query     Query    `json:"query,omitempty"`
	Sort      []any    `json:"sort"`
	Source    any      `json:"_source,omitempty"`
	Stored    string   `json:"stored_fields,omitempty"`
	DocValues []string `json:"docvalue_fields,omitempty"`
	Version   bool     `json:"seq_no_primary_term"`
	Total     any      `json:"track_total_hits"`
}

func (s Search) body(size int) searchBody {
	b := searchBody{Size: size, Query: s.Query, Sort: []any{"_doc"}, Source: s.DocValues == nil, DocValues: s.DocValues, Version: true, Total: true}
	if s.CountUpTo > 0 {
		b.Total = s.CountUpTo
	}
	if s.Only != nil {
		b.Source = s.Only
	}
	if s.Anonymous {
		b.Source, b.Stored = nil, "_none_"
	}
	if s.Newest != "" {
		b.Sort = []any{Query{s.Newest: "desc"}}
	}
	return b
}

var pageFields = []string{"_scroll_id", "timed_out", "_shards", "hits.total", "hits.hits._id", "hits.hits._seq_no",
	"hits.hits._primary_term", "hits.hits._source", "hits.hits.fields"}

// Top returns up to size documents, and how many match in all. A failed shard fails it.
func Top[T any](ctx context.Context, c *Client, s Search, size int) ([]Hit[T], int, error) {
	var p page[T]
	body, err := c.search(ctx, s, size, opensearchapi.SearchRequest{})
	if window, tooLarge := SmallerWindow(err, size); tooLarge {
		return topInPages[T](ctx, c, s, size, window)
	}
	if err == nil {
		err = c.decode(http.StatusOK, body, &p)
	}
	if err == nil {
		err = p.check()
	}
	if err != nil {
		return nil, 0, fmt.Errorf("search %s: %w", s.Index, err)
	}
	return p.Hits.Hits, p.Hits.Total.Value, nil
}

// topInPages is Top for an index that does not give so many documents at once.
func topInPages[T any](ctx context.Context, c *Client, s Search, size, window int) (hits []Hit[T], total int, err error) {
	enough := errors.New("enough documents")
	s.CountUpTo = 0 // A scroll has to count everything.
	err = scanPages(ctx, c, s, window, func(hit Hit[T], matches int) error {
		hits = append(hits, hit)
		total = matches
		if len(hits) == size {
			return enough
		}
		return nil
	})
	if err != nil && !errors.Is(err, enough) {
		return nil, 0, err
	}
	return hits, total, nil
}

// Count returns how many documents match.
func (c *Client) Count(ctx context.Context, index string, q Query) (int, error) {
	_, total, err := Top[json.RawMessage](ctx, c, Search{Index: index, Query: q}, 0)
	return total, err
}
