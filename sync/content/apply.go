package content

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/extract"
	"github.com/aclsync/aclsync/internal/store"
)

// submit patches a document's tokens at once if that is all it takes, so that a revocation does not
// wait behind documents that must be read.
func (p *pass) submit(c change) error {
	if p.DryRun || p.sameContent(c) && !c.Cheap {
		return p.add(p.newWrite(c).patch())
	}
	return p.queue(c)
}

// apply reads a changed document, and turns it into a write.
func (p *pass) apply(ctx context.Context, c change) error {
	content, text, err := p.read(ctx, c.Document)
	if content.Document.ID == c.ID {
		// What was opened may be newer than what was listed.
		c.Document, c.tokens = content.Document, p.compiler.compile(content.Document.Policy)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, connectors.ErrGone):
		return p.remove(missingDocument{c.was, store.DocumentID(c.ID), c.ID})
	case errors.Is(err, connectors.ErrRefused):
		p.tally.Fail(c.ID, fmt.Errorf("hidden from everyone: %w", err))
		return p.hide(missingDocument{c.was, store.DocumentID(c.ID), c.ID}, nil)
	case p.postpone(c):
		return nil
	case err != nil:
		p.tally.Fail(c.ID, fmt.Errorf("indexed by name only: %w", err))
		return p.add(p.newWrite(c).byName())
	}
	if text.Warning != "" {
		p.tally.Warn(c.ID, text.Warning)
	}
	for name := range content.Fields {
		if isReserved(name) {
			p.tally.Warn(c.ID, fmt.Sprintf("the field %q has a reserved name, and is left out", name))
		}
	}
	w := p.newWrite(c).whole(text.Text, content.Fields)
	w.Pipeline = p.source.Config.Index.Pipeline
	return p.add(w)
}

func (p *pass) read(ctx context.Context, listed connectors.Document) (connectors.Content, extract.Result, error) {
	content, err := p.source.Connector.Open(ctx, listed)
	if err != nil {
		return connectors.Content{}, extract.Result{}, err
	}
	if content.Data != nil {
		defer func() { _ = content.Data.Close() }()
	}
	var text extract.Result
	switch {
	case content.Document.ID != listed.ID:
		err = fmt.Errorf("%w: the source opened another document", connectors.ErrRefused)
	case content.Data == nil:
	case p.tooLarge(content.Document):
		text.Warning = fmt.Sprintf("larger than max_file_size (%s), so it is indexed by name only", p.source.Config.MaxFileSize)
	default:
		text, err = p.source.Extractor.Text(ctx, content.Document.Title, io.LimitReader(content.Data, int64(p.source.Config.MaxFileSize)+1))
	}
	return content, text, err
}

func (p *pass) newWrite(c change) *write {
	w := &write{
		Op:      cluster.Op{ID: store.DocumentID(c.ID), Was: c.was.version()},
		mark:    store.ContentMark{ID: markedID(c.ID), Content: p.contentFingerprint(c.Document), Access: c.tokens.fingerprint},
		tokens:  c.tokens,
		was:     c.was,
		label:   label{c.Title, c.Path, c.URL, c.Size, c.Modified},
		counter: &p.tally.Updated,
	}
	if c.was == nil {
		w.counter = &p.tally.Created
	}
	return w
}

func markedID(id string) string {
	if len(id) > store.MaxMarkedID {
		return strings.ToValidUTF8(id[:store.MaxMarkedID], "")
	}
	return id
}

func (p *pass) remove(a missingDocument) error {
	if a.entry == nil {
		return nil
	}
	op := cluster.Op{Action: cluster.Delete, ID: a.documentID, Was: a.version()}
	return p.add(&write{Op: op, mark: store.ContentMark{ID: markedID(a.id)}, tokens: nobody, was: a.entry, counter: &p.tally.Deleted})
}

// hide takes a document's tokens away and keeps the rest, so that it can come back cheaply.
func (p *pass) hide(a missingDocument, counter counter) error {
	if a.entry == nil || a.is(flagHidden) {
		return nil
	}
	w := &write{
		Op:     cluster.Op{ID: a.documentID, Was: a.version()},
		mark:   store.ContentMark{ID: markedID(a.id), Content: a.content, Access: a.access, Retry: a.is(flagRetry), Hidden: true},
		tokens: nobody, was: a.entry, counter: counter,
	}
	return p.add(w.patch())
}
