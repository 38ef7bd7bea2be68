package smb

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors"
)

// Fetch implements connectors.Fetcher. No id is sent to the server. Each is looked for in its
// folder's listing, so that another letter case, a short name or a way through a link finds nothing.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	if !s.loginJustRefused.Swap(false) {
		s.forgetOutages()
	}
	var v *survey
	err := s.listing.do(ctx, func(c *connection) (err error) {
		v, err = s.survey(ctx, c, sink.Warn)
		return err
	})
	if isRefusal(err) {
		for _, scope := range scopes {
			sink.Refused(scope, s.withURL(err))
		}
	}
	if err != nil {
		return s.withURL(err)
	}
	connectors.ReportContainer(sink, v.container())
	w := &walk{survey: v, sink: sink, spare: make(chan struct{}, cap(s.listing.slots)-1)}
	walking, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	w.stop = stop
	w.visit(walking, &folder{gates: v.top, wanted: selectionOf(scopes)})
	w.others.Wait()
	if walking.Err() != nil {
		return context.Cause(walking)
	}
	// Had the root moved meanwhile, all that was still to come would have looked deleted.
	return s.withURL(s.listing.do(ctx, func(c *connection) error { return s.findRoot(ctx, c) }))
}

// A selection says what is wanted of a file or folder.
type selection struct {
	// tree wants it with all below, and file wants it if it is a file.
	tree, file bool
	below      map[string]*selection
}

func selectionOf(scopes []connectors.Scope) *selection {
	root := &selection{}
	for _, scope := range scopes {
		at := root
		for name := range strings.FieldsFuncSeq(scope.ID, func(r rune) bool { return r == '/' }) {
			if at.below == nil {
				at.below = map[string]*selection{}
			}
			if at.below[name] == nil {
				at.below[name] = &selection{}
			}
			at = at.below[name]
		}
		at.file = true
		if scope.Tree {
			at.tree = true
		}
	}
	return root
}

// of returns what is wanted of a folder's entry, or nil for nothing.
func (s *selection) of(name string, isFolder bool) *selection {
	if s.tree {
		return s
	}
	entry := s.below[name]
	if entry == nil {
		return nil
	}
	wantedFolder := isFolder && (entry.tree || entry.below != nil)
	wantedFile := !isFolder && entry.file
	if wantedFolder || wantedFile {
		return entry
	}
	return nil
}

// scopes returns what is wanted of the file or folder with this id.
func (s *selection) scopes(id string) []connectors.Scope {
	if s.tree {
		return []connectors.Scope{{ID: id, Tree: true}}
	}
	var scopes []connectors.Scope
	if s.file {
		scopes = append(scopes, connectors.Scope{ID: id})
	}
	for name, entry := range s.below {
		scopes = append(scopes, entry.scopes(join(id, name))...)
	}
	return scopes
}

// A walk is one listing.
type walk struct {
	*survey
	sink connectors.Sink
	stop context.CancelCauseFunc
	// spare has room for each further folder that may be read at the same time.
	spare  chan struct{}
	others sync.WaitGroup
}

// visit reports a folder's tree. It holds no connection while it descends, so depth needs none.
func (w *walk) visit(ctx context.Context, f *folder) {
	r := &reading{walk: w, folder: f, done: map[uint64]struct{}{}}
	connected := false
	err := w.listing.do(ctx, func(c *connection) error {
		connected = true
		return r.read(ctx, c)
	})
	switch {
	case ctx.Err() != nil:
		return
	case isRefusal(err):
		w.sink.Refused(connectors.Scope{ID: f.id, Tree: true}, err)
		return
	case errors.Is(err, errLogin), err != nil && !connected:
		w.stop(w.withURL(err)) // Every other folder would fail alike, and more logins could lock the account.
		return
	case errors.Is(err, errLink):
		w.sink.Warn(f.id, errLink.Error())
	case err != nil && !isGone(err):
		cause := fmt.Errorf("list %s: %w", w.at.unc(w.at.path(f.id)), err)
		for _, scope := range f.wanted.scopes(f.id) {
			w.sink.Incomplete(&connectors.ScopeError{Scope: scope, Err: cause})
		}
	}
	for _, child := range r.children {
		select {
		case w.spare <- struct{}{}:
			w.others.Go(func() {
				w.visit(ctx, child)
				<-w.spare
			})
		default:
			w.visit(ctx, child)
		}
	}
}
