package cluster

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
)

// A room is a Request's Room.
type room func(ctx context.Context, size int64) error

type roomKey struct{}

func askForRoom(ctx context.Context, size int64) error {
	ask, isSet := ctx.Value(roomKey{}).(room)
	if !isSet {
		if size > maxAnswer {
			return errAnswerTooLarge
		}
		return nil
	}
	if err := ask(ctx, size); err != nil {
		return &withheld{err}
	}
	return nil
}

// readAll asks for room before it allocates, so an answer that is too large is never read.
func readAll(ctx context.Context, res *http.Response) (io.ReadCloser, error) {
	defer func() { _ = res.Body.Close() }()
	if res.Body == http.NoBody {
		return newWholeBody(nil), nil
	}
	if res.ContentLength < 0 {
		body, err := io.ReadAll(&askingReader{ctx: ctx, from: res.Body})
		return newWholeBody(body), err
	}
	if err := askForRoom(ctx, res.ContentLength); err != nil {
		return nil, err
	}
	body := make([]byte, res.ContentLength)
	_, err := io.ReadFull(res.Body, body)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return newWholeBody(body), err
}

// An askingReader reads an answer whose length was not announced.
type askingReader struct {
	ctx  context.Context
	from io.Reader
	size int64
}

func (r *askingReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	r.size += int64(n)
	if refusal := askForRoom(r.ctx, r.size); refusal != nil {
		return 0, refusal
	}
	return n, err
}

// wholeBody is an answer that has been read to its end.
type wholeBody struct{ *bytes.Buffer }

func newWholeBody(body []byte) wholeBody { return wholeBody{bytes.NewBuffer(body)} }

func (wholeBody) Close() error { return nil }

func bodyBytes(body io.Reader) []byte { return body.(wholeBody).Bytes() }
