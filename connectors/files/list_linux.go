package files

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
)

// List implements connectors.Source.
func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// Fetch implements connectors.Fetcher.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	root, err := s.openListableRoot()
	if errors.Is(err, connectors.ErrRefused) {
		for _, scope := range scopes {
			sink.Refused(scope, err)
		}
	}
	if err != nil {
		return err
	}
	defer root.close()
	w := &walk{source: s, describer: s.describer(root), ctx: ctx, sink: sink, buffer: make([]byte, 32<<10)}
	targeted := len(scopes) > 0 && !slices.Contains(scopes, connectors.Scope{Tree: true})
	if targeted && root.isEmpty(w.buffer) {
		// A full run notices that the whole source is empty, but a targeted run would take its files for deleted.
		return s.errEmptyRoot()
	}
	for _, scope := range scopes {
		if err := w.scope(root, scope); err != nil {
			return err
		}
	}
	return nil
}

// errEmptyRoot is for a root without entries, which may be a lost mount.
func (s *source) errEmptyRoot() error {
	return fmt.Errorf("%w: %s is empty", connectors.ErrSourceMissing, s.root)
}

// A walk is one listing. Its methods return only errors that end it, and tell the sink the rest.
type walk struct {
	source *source
	describer
	ctx    context.Context
	sink   connectors.Sink
	buffer []byte
}

func (w *walk) scope(root folder, scope connectors.Scope) error {
	if scope.ID == "" {
		if !scope.Tree {
			return nil
		}
		return w.folder(root)
	}
	below, err := pathOf(scope.ID)
	if err != nil {
		return err
	}
	return w.seek(root, below, scope)
}

// seek goes down from parent to a scope, which lies at the path rest below it.
func (w *walk) seek(parent folder, rest string, scope connectors.Scope) error {
	name, rest, deeper := strings.Cut(rest, "/")
	path := parent.path + "/" + name
	if deeper && !w.source.filter.Enters(w.below(path)) {
		return nil
	}
	if err := parent.checkSpelling(name, w.buffer); err != nil {
		w.report(scope, at(path, err))
		return nil
	}
	if !deeper {
		return w.entry(parent, w.glanceAll(parent, []string{name})[0], scope.Tree)
	}
	child, err := w.source.enter(parent, path, unix.O_RDONLY)
	if err != nil {
		w.report(scope, err)
		return nil
	}
	defer child.close()
	return w.seek(child, rest, scope)
}

func (w *walk) folder(f folder) error {
	names, err := f.names(w.buffer)
	if err == nil {
		err = f.searchable()
	}
	if err != nil {
		w.report(w.scopeAt(f.path, true), at(f.path+"/", err))
		return nil
	}
	// An empty folder may be a bare mount point, whose permissions say nothing of what was mounted.
	if len(names) > 0 {
		connectors.ReportContainer(w.sink, connectors.Container{Scope: w.scopeAt(f.path, true), Policy: slices.Clone(f.gates)})
	}
	f.confirmed = new(atomic.Pointer[time.Time])
	for chunk := range slices.Chunk(names, glancesAtOnce) {
		for _, g := range w.glanceAll(f, chunk) {
			if err := w.entry(f, g, true); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *walk) entry(parent folder, g glance, tree bool) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	switch {
	case g.err != nil:
		w.report(w.scopeAt(g.path, tree && !g.isFile), at(g.path, g.err))
	case g.isFile:
		return w.sink.Document(g.document)
	case g.isFolder && tree:
		child, err := w.source.enter(parent, g.path, unix.O_RDONLY)
		if err != nil {
			w.report(w.scopeAt(g.path, true), err)
			return nil
		}
		defer child.close()
		return w.folder(child)
	}
	return nil
}

func (w *walk) scopeAt(path string, tree bool) connectors.Scope {
	return connectors.Scope{ID: idOf(w.below(path)), Tree: tree}
}

// report accounts for a scope that could not be listed.
func (w *walk) report(scope connectors.Scope, err error) {
	switch {
	case errors.Is(err, connectors.ErrRefused):
		w.sink.Refused(scope, err)
	case err != nil && !vanished(err):
		w.sink.Incomplete(&connectors.ScopeError{Scope: scope, Err: err})
	}
}
