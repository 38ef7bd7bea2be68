package cluster

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/opensearch-project/opensearch-go/v2/opensearchapi"
	"github.com/tidwall/gjson"
)

const scrollLife = 2 * time.Minute

// ErrScanCut says that a scan missed documents, and would have to start again.
var ErrScanCut = errors.New("the scan was cut short")

// Scan calls visit for every matching document, as of one moment. It fails rather than miss one.
func Scan[T any](ctx context.Context, c *Client, s Search, visit func(hit Hit[T], total int) error) error {
	size := 5000
	if s.DocValues == nil {
		size = 1000
	}
	return scanPages(ctx, c, s, size, visit)
}

// scanPages is Scan with pages of the given size, or of the largest that the index allows.
func scanPages[T any](ctx context.Context, c *Client, s Search, size int, visit func(hit Hit[T], total int) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	once := func(req opensearchapi.Request) func() ([]byte, error) {
		return sync.OnceValues(func() ([]byte, error) { return c.fetch(ctx, req) })
	}
	next := func() ([]byte, error) { return c.search(ctx, s, size, opensearchapi.SearchRequest{Scroll: scrollLife}) }
	var scrollID string
	defer func() { c.endScroll(ctx, scrollID) }()
	seen := 0
	total := -1 // The first page gives the total.
	for seen != total {
		var p page[T]
		body, err := next()
		window, tooLarge := SmallerWindow(err, size)
		if tooLarge && total < 0 {
			size = window
			continue
		}
		if err == nil {
			scrollID = gjson.GetBytes(body, "_scroll_id").Str
			next = once(opensearchapi.ScrollRequest{Body: jsonBody(map[string]string{"scroll_id": scrollID}), Scroll: scrollLife, FilterPath: pageFields})
			if seen+size < total {
				// Ask for the next page now, so that the cluster works while we decode this one.
				go func(early func() ([]byte, error)) { _, _ = early() }(next)
			}
			err = c.decode(http.StatusOK, body, &p)
		}
		if err == nil {
			err = p.check()
		}
		firstPage := total < 0
		scrollExpired := HasStatus(err, http.StatusNotFound)
		// If an answer is lost, asking again gives the page after it, so the pages run out early.
		ranOut := err == nil && len(p.Hits.Hits) == 0
		if firstPage && err == nil {
			total = p.Hits.Total.Value
		} else if !firstPage && (scrollExpired || ranOut) {
			err = ErrScanCut
		}
		if err != nil {
			return fmt.Errorf("scan %s: %w", s.Index, err)
		}
		for _, hit := range p.Hits.Hits {
			if err := visit(hit, total); err != nil {
				return err
			}
		}
		seen += len(p.Hits.Hits)
	}
	return nil
}

// ScanAll returns what convert makes of every matching document, and starts again if it is cut short.
func ScanAll[T, R any](ctx context.Context, c *Client, s Search, convert func(Hit[T]) R) ([]R, error) {
	return collect(ctx, c, s, func(all []R, hit Hit[T], total int) []R {
		if all == nil {
			all = make([]R, 0, total)
		}
		return append(all, convert(hit))
	})
}

// ScanSome is ScanAll for those documents that choose accepts.
func ScanSome[T, R any](ctx context.Context, c *Client, s Search, choose func(Hit[T]) (R, bool)) ([]R, error) {
	return collect(ctx, c, s, func(some []R, hit Hit[T], _ int) []R {
		if r, ok := choose(hit); ok {
			return append(some, r)
		}
		return some
	})
}

func collect[T, R any](ctx context.Context, c *Client, s Search, add func([]R, Hit[T], int) []R) (all []R, err error) {
	for range 3 {
		all = all[:0]
		err = Scan(ctx, c, s, func(hit Hit[T], total int) error {
			all = add(all, hit, total)
			return nil
		})
		if !errors.Is(err, ErrScanCut) {
			break
		}
	}
	return all, err
}

// endScroll frees a scroll early. If that fails, it expires by itself.
func (c *Client) endScroll(ctx context.Context, id string) {
	if id == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	_ = c.Call(ctx, http.MethodDelete, "/_search/scroll", url.Values{}, map[string]string{"scroll_id": id}, nil)
}
