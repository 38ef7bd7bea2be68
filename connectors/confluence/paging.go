package confluence

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"strconv"

	"github.com/aclsync/aclsync/connectors/internal/rest"
)

const (
	cursorLimit = 250
	offsetLimit = 200
	// maxIdlePages allows for rows that the server drops after paging, which make pages overlap.
	maxIdlePages = 2 * offsetLimit
)

// A batch is one page of a list.
type batch[T any] struct {
	Results []T `json:"results"`
	Links   struct {
		Next string `json:"next"`
	} `json:"_links"`
}

func getBatch[T any](ctx context.Context, c *client, path string, query, position url.Values) (batch[T], error) {
	maps.Copy(position, query)
	var b batch[T]
	if err := c.get(ctx, path, position, &b); err != nil {
		return b, err
	}
	if b.Results == nil {
		return b, fmt.Errorf("the answer to %s has no results", path)
	}
	return b, nil
}

// next returns one parameter of the next link. The link itself is never requested: it may name
// another host, and behind Atlassian's gateway it lacks the site's prefix.
func (b batch[T]) next(parameter string) string {
	link, err := url.Parse(b.Links.Next)
	if err != nil {
		return ""
	}
	return link.Query().Get(parameter)
}

// byCursor visits the rows of a list of Cloud's version 2.
func byCursor[T any](ctx context.Context, c *client, path string, query url.Values, visit func(T) error) error {
	return rest.Pages("", func(cursor string) (string, error) {
		position := url.Values{"limit": {strconv.Itoa(cursorLimit)}}
		if cursor != "" {
			position.Set("cursor", cursor)
		}
		b, err := getBatch[T](ctx, c, path, query, position)
		if err != nil {
			return "", err
		}
		for _, row := range b.Results {
			if err := visit(row); err != nil {
				return "", err
			}
		}
		next := b.next("cursor")
		if b.Links.Next != "" && next == "" {
			return "", fmt.Errorf("the next link of %s has no cursor", path)
		}
		return next, nil
	})
}

// byOffset visits, once each, the rows of a list of version 1. The server caps the limit without
// saying so, and its next link then skips rows, so only an empty page without a link is the end.
func byOffset[T interface{ id() string }](ctx context.Context, c *client, path string, query url.Values, visit func(T) error) error {
	seen := map[string]bool{}
	start := 0
	for idle := 0; idle < maxIdlePages; idle++ {
		b, err := getBatch[T](ctx, c, path, query, url.Values{"start": {strconv.Itoa(start)}, "limit": {strconv.Itoa(offsetLimit)}})
		if err != nil {
			return err
		}
		if len(b.Results) == 0 && b.Links.Next == "" {
			return nil
		}
		for _, row := range b.Results {
			if seen[row.id()] {
				continue
			}
			seen[row.id()] = true
			idle = 0
			if err := visit(row); err != nil {
				return err
			}
		}
		start += max(len(b.Results), 1)
	}
	return fmt.Errorf("%s: %w", path, rest.ErrCursorRepeats)
}

// into returns a visitor that collects rows.
func into[T any](rows *[]T) func(T) error {
	return func(row T) error {
		*rows = append(*rows, row)
		return nil
	}
}
