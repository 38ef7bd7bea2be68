package content

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// A pass is one comparison of the source, or some scopes of it, with the index.
type pass struct {
	*job
	Request
	tally   *run.Tally
	table   table
	overlap *run.Pass
	writer  *cluster.Batcher[*write]
	queue   func(change) error

	mu           sync.Mutex
	refused      run.Scopes
	newlyRefused []connectors.Scope
	incomplete   bool
	openings     openings
	// contested are the ids of documents that someone else wrote since the table was read.
	contested []string

	// moves are what a dry run would do to access, or what a held one holds.
	moves moves

	outcome
}

// A change is a listed document that differs from what is indexed.
type change struct {
	connectors.Document
	tokens *tokens
	// was is nil for a new document.
	was *entry
}

func (j *job) newPass(request Request, tally *run.Tally) *pass {
	request.Scopes = run.Disjoint(request.Scopes)
	request.Force = request.Force || request.Adopt
	return &pass{job: j, Request: request, tally: tally, refused: run.Scopes{}}
}

// whole reports whether the pass answers for every document of the source.
func (p *pass) whole() bool { return len(p.Scopes) == 0 && !p.OnlyIndexed }

func (p *pass) run(ctx context.Context) (err error) {
	if p.overlap, err = p.passes.Enter(ctx, len(p.Scopes) > 0); err != nil {
		return err
	}
	defer p.overlap.Leave()
	if p.OnlyIndexed {
		p.sweeps.Add(1)
	}
	if err := p.overlap.Take(ctx, p.Scopes); err != nil {
		return err
	}
	if err := p.loadTable(ctx); err != nil {
		return err
	}
	p.tally.Expected.Store(int64(len(p.table.entries)))
	p.openings = openings{allowed: p.Force, limit: -1, sweeps: p.sweeps.Load()}
	if len(p.Scopes) == 0 {
		p.openings.limit = p.table.count((*entry).restricted)
	}

	var listErr error
	err = p.applying(ctx, func(ctx context.Context) error {
		defer p.flushRevocations(ctx)()
		if len(p.Scopes) == 0 {
			listErr = p.source.Connector.List(ctx, p)
		} else {
			listErr = p.source.Connector.(connectors.Fetcher).Fetch(ctx, p.Scopes, p)
		}
		return nil // What was observed before an error still applies.
	})
	if err != nil {
		return err
	}
	return p.conclude(ctx, listErr)
}

// Document implements connectors.Sink.
func (p *pass) Document(d connectors.Document) error {
	p.tally.Seen.Add(1)
	if d.ID == "" || !utf8.ValidString(d.ID) || store.LooksHashed(d.ID) {
		p.tally.Fail(d.ID, errors.New("its id is empty, reserved or not UTF-8, so it is not indexed"))
		return nil
	}
	c := change{Document: d, tokens: p.compiler.compile(d.Policy), was: p.table.find(store.DocumentID(d.ID))}
	if c.tokens.invalid != nil {
		p.tally.Warn(d.ID, fmt.Sprintf("%v: allowing it grants nobody, and denying it denies all", c.tokens.invalid))
	}
	if c.was != nil {
		atomic.OrUint32(&c.was.flags, flagSeen)
	}
	switch {
	case c.was == nil && p.OnlyIndexed, p.sameContent(c) && c.was.access == c.tokens.fingerprint && !c.was.is(flagHidden):
		p.tally.Unchanged.Add(1)
		return nil
	case p.postpone(c):
		return nil
	}
	return p.submit(c)
}

func (p *pass) sameContent(c change) bool {
	return c.was != nil && !c.was.is(flagRetry) && c.was.content == p.contentFingerprint(c.Document)
}

func (p *pass) contentFingerprint(d connectors.Document) int64 {
	if p.tooLarge(d) {
		return store.Fingerprint(d.Version, p.source.Config.Index.Pipeline)
	}
	return store.Fingerprint(d.Version, p.source.Config.Index.Pipeline, p.source.Extractor.Version())
}

func (p *pass) tooLarge(d connectors.Document) bool {
	return d.Size > int64(p.source.Config.MaxFileSize)
}

// Refused implements connectors.Sink.
func (p *pass) Refused(scope connectors.Scope, err error) {
	p.tally.Fail(scope.ID, fmt.Errorf("hidden from everyone: %w", err))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refused.Add(scope)
	p.newlyRefused = append(p.newlyRefused, scope)
}

// Incomplete implements connectors.Sink.
func (p *pass) Incomplete(err error) {
	p.tally.Incomplete(err)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.incomplete = true
}

// Warn implements connectors.Sink.
func (p *pass) Warn(place, message string) { p.tally.Warn(place, message) }
