package gateway

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/gateway/share"
)

// smallBody is how much of a body is read without asking for memory.
const smallBody = share.Small / copies

// readBody applies the size limit both before and after decompression. It reserves the memory for a
// large body in one step, because requests that each held a part could block each other for ever.
func (c *call) readBody(w http.ResponseWriter, r *http.Request) error {
	if r.Body == nil || r.Body == http.NoBody {
		return nil
	}
	if r.ContentLength > int64(c.maxBody) {
		return tooLarge(c.maxBody)
	}
	if err := checkContentType(r.Header.Get("Content-Type")); err != nil {
		return err
	}
	allowReading(w, time.Duration(c.server.ClientTimeout))
	reader, most, err := c.openBody(w, r)
	if err != nil {
		return err
	}
	c.body, err = io.ReadAll(io.LimitReader(reader, smallBody))
	if err != nil || len(c.body) < smallBody {
		return c.unreadable(err)
	}
	// Time spent waiting for memory does not count against the caller's timeout.
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{})
	if err := c.claim.HoldBody(c.ctx, copies*most); err != nil {
		return err
	}
	allowReading(w, time.Duration(c.server.ClientTimeout))
	c.body, err = io.ReadAll(io.MultiReader(bytes.NewReader(c.body), reader))
	// If the body had ended before the deadline was set, that would later cancel the request.
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{})
	c.claim.TryHold(copies * int64(len(c.body)))
	return c.unreadable(err)
}

// openBody returns the decompressed body, and the most that it can hold.
func (c *call) openBody(w http.ResponseWriter, r *http.Request) (io.Reader, int64, error) {
	limit := int64(c.maxBody)
	reader := http.MaxBytesReader(w, r.Body, limit)
	encoding := strings.ToLower(r.Header.Get("Content-Encoding"))
	switch encoding {
	case "", "identity":
		if r.ContentLength > 0 {
			return reader, r.ContentLength, nil
		}
		return reader, limit, nil
	case "gzip":
		unzipped, err := gzip.NewReader(reader)
		if err != nil {
			return nil, 0, badRequest("the body is not gzip: %v", err)
		}
		return http.MaxBytesReader(w, unzipped, limit), limit, nil
	default:
		return nil, 0, badRequest("the Content-Encoding [%.100s] is not allowed; use gzip or none", encoding)
	}
}

// unreadable explains an error from reading the body, if there was one.
func (c *call) unreadable(err error) error {
	_, overLimit := errors.AsType[*http.MaxBytesError](err)
	switch {
	case err == nil:
		return nil
	case overLimit:
		return tooLarge(c.maxBody)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return query.NewFailure(http.StatusBadRequest, "timeout_exception",
			fmt.Sprintf("the body did not arrive within server.client_timeout (%s)", c.server.ClientTimeout))
	}
	return badRequest("the body cannot be read: %v", err)
}

// allowReading sets the connection's deadline. net/http lifts it at the end of the body.
func allowReading(w http.ResponseWriter, within time.Duration) {
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(within)) // A writer in this process has none.
}

// giveUpOnBody keeps a refusal quick. Otherwise net/http would go on reading the body before it
// answers.
func giveUpOnBody(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 {
		w.Header().Set("Connection", "close") // A connection whose deadline has passed is of no more use.
		allowReading(w, 500*time.Millisecond)
	}
}

func checkContentType(header string) error {
	mediaType, _, _ := mime.ParseMediaType(header)
	// Clients also send vendor types, such as application/vnd.elasticsearch+json.
	format := mediaType[strings.LastIndexAny(mediaType, "/+")+1:]
	if header == "" || format == "json" || format == "x-ndjson" {
		return nil
	}
	return badRequest("the Content-Type [%.100s] is not allowed; send application/json", header)
}
