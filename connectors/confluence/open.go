package confluence

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// Open implements connectors.Source. It reads the permissions after the content, so that text
// which was written under a new restriction is never returned without it.
func (s *source) Open(ctx context.Context, listed connectors.Document) (content connectors.Content, err error) {
	at, ok := listed.Ref.(place)
	if !ok {
		return content, fmt.Errorf("%w: the document is not from a listing", connectors.ErrRefused)
	}
	var it item
	if at.attachment != "" {
		it, err = s.current(ctx, reference{at.attachment, kindAttachment}, false)
		if err != nil {
			return content, err
		}
		if it.parent.id != at.page.id {
			return content, connectors.ErrGone
		}
	}
	page, err := s.current(ctx, at.page, at.attachment == "")
	if err != nil {
		return content, err
	}
	if page.space.id != at.space.id {
		at.space, err = s.api.spaceOf(ctx, page)
		if err != nil {
			return content, rest.Refused(err)
		}
		if !s.wants(at.space) {
			return content, connectors.ErrGone
		}
	}
	p, err := (&tree{source: s}).policy(ctx, at.space, page)
	switch {
	case err != nil:
		return content, rest.Refused(err)
	case at.attachment != "":
		content.Data = s.file(ctx, it)
	case page.body == nil:
		return content, errors.New("the answer lacks the body")
	default:
		it = page
		content.Data = io.NopCloser(strings.NewReader(toHTML(*page.body)))
	}
	key, err := json.Marshal(at.space.key)
	content.Document = s.document(at.space, page, it, p)
	content.Fields = map[string]json.RawMessage{"space": key}
	return content, err
}

// current reads an item, and returns connectors.ErrGone if it was deleted, trashed or archived.
func (s *source) current(ctx context.Context, ref reference, withBody bool) (item, error) {
	it, err := s.api.item(ctx, ref, withBody)
	switch {
	case rest.NotFound(err):
		if err := s.client.signedIn(ctx); err != nil {
			return it, err
		}
		return it, connectors.ErrGone
	case rest.Denied(err):
		return it, rest.Refused(err)
	case err == nil && it.id != ref.id:
		return it, fmt.Errorf("%w: the answer is not %s %s", connectors.ErrRefused, ref.kind, ref.id)
	case err == nil && it.status != statusCurrent:
		return it, connectors.ErrGone
	}
	return it, err
}
