package sharepoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// A page is part of a collection, from Graph or from SharePoint.
type page[T any] struct {
	Value     []T    `json:"value"`
	GraphNext string `json:"@odata.nextLink"`
	SiteNext  string `json:"odata.nextLink"`
	DeltaLink string `json:"@odata.deltaLink"`
}

var errNoCollection = errors.New("the answer is not a collection")

// walk visits each page of a collection.
func walk[T any](ctx context.Context, client *rest.Client, request rest.Request, visit func(page[T])) error {
	return rest.Pages(request.URL, func(address string) (string, error) {
		var p page[T]
		request.URL = address
		if _, err := client.JSON(ctx, request, &p); err != nil {
			return "", err
		}
		if p.Value == nil {
			return "", errNoCollection
		}
		visit(p)
		return cmp.Or(p.GraphNext, p.SiteNext), nil
	})
}

// all reads a collection. With an error, it returns the rows so far.
func all[T any](ctx context.Context, client *rest.Client, address string) (rows []T, err error) {
	err = walk(ctx, client, rest.Request{URL: address}, func(p page[T]) { rows = append(rows, p.Value...) })
	return rows, err
}

// denied reports a refusal that will last. A locked site answers 423. Unlike in rest.Denied, a 404
// does not count: here it means that the thing was deleted.
func denied(err error) bool {
	return rest.HasStatus(err, http.StatusForbidden, http.StatusLocked)
}

// needs names the permission that a denied request calls for.
func needs(permission string, err error) error {
	if rest.Status(err) == http.StatusForbidden {
		return fmt.Errorf("%w; the application needs the permission %s, with admin consent", err, permission)
	}
	return err
}
