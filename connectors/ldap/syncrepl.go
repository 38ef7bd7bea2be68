package ldap

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/connectors"
)

const (
	attrHasChildren = "hasSubordinates"
	maxFalseStarts  = 3
	nothing         = "(!" + everything + ")"
)

// A refusedError says that the server will not do syncrepl for us.
type refusedError struct{ error }

// listen follows changes by syncrepl (RFC 4533). The entries themselves come from a paged search,
// because a size limit would cut short a refresh from nothing.
func (w *watch) listen(ctx context.Context) error {
	fresh := w.mirror == nil
	if fresh {
		if err := w.takeCookie(ctx); err != nil {
			return err
		}
		if _, err := w.load(ctx); err != nil {
			return err
		}
	}
	err := w.stream(ctx)
	switch {
	case transient(err) || !answered(err):
		return err
	case fresh && !w.live:
		w.falseStarts++
		// A burst of changes while the directory is read can exceed the size limit by chance.
		mayBeBurst := goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded)
		if w.falseStarts >= maxFalseStarts || !mayBeBurst {
			return refusedError{err}
		}
	default:
		w.falseStarts = 0
	}
	return errStale
}

// takeCookie gets the present position from a refresh that matches no entry.
func (w *watch) takeCookie(ctx context.Context) error {
	result, err := w.ask(ctx, &goldap.SearchRequest{
		BaseDN: w.base(), Filter: nothing, Attributes: []string{noAttributes},
		Controls: []goldap.Control{goldap.NewControlSyncRequest(goldap.SyncRequestModeRefreshOnly, nil, false)},
	})
	if unanswered(err) {
		return err
	}
	if err != nil {
		return refusedError{err}
	}
	done, ok := goldap.FindControl(result.Controls, goldap.ControlTypeSyncDone).(*goldap.ControlSyncDone)
	if !ok || len(done.Cookie) == 0 {
		return refusedError{errors.New("the server sent no cookie")}
	}
	// 389 Directory Server writes the filter into the cookie, and takes it back only with that filter.
	w.cookie = bytes.Replace(done.Cookie, []byte(nothing), []byte(everything), 1)
	return nil
}

// A notice is one message of the stream. The last has an error.
type notice struct {
	entry    *goldap.Entry
	controls []goldap.Control
	err      error
}

// An inbox never blocks the sender: an unread notice would hold up every answer on the connection.
type inbox struct {
	mu      sync.Mutex
	notices []notice
	ready   chan struct{}
}

func (b *inbox) fill(response goldap.Response) {
	add := func(n notice) {
		b.mu.Lock()
		b.notices = append(b.notices, n)
		b.mu.Unlock()
		select {
		case b.ready <- struct{}{}:
		default:
		}
	}
	for response.Next() {
		add(notice{entry: response.Entry(), controls: response.Controls()})
	}
	err := response.Err()
	switch {
	case err == nil:
		add(notice{err: lostError{errors.New("the server ended the search")}})
	case answered(err):
		add(notice{err: err})
	default:
		add(notice{err: lostError{plain(err)}})
	}
}

func (b *inbox) take() []notice {
	b.mu.Lock()
	defer b.mu.Unlock()
	notices := b.notices
	b.notices = nil
	return notices
}

func (w *watch) stream(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var reader sync.WaitGroup
	defer reader.Wait()
	defer cancel()
	response := w.conn.Syncrepl(ctx, &goldap.SearchRequest{
		BaseDN: w.base(), Scope: goldap.ScopeWholeSubtree, Filter: everything, Attributes: []string{attrEntryUUID, attrHasChildren, attrObjectClass},
	}, 0, goldap.SyncRequestModeRefreshAndPersist, w.cookie, false)
	box := &inbox{ready: make(chan struct{}, 1)}
	reader.Go(func() { box.fill(response) })

	heartbeat := time.NewTicker(time.Duration(w.PollInterval))
	defer heartbeat.Stop()
	present := map[digest]bool{}
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-heartbeat.C:
			if _, err := w.probe(ctx, "", noAttributes); err != nil {
				return err
			}
		case <-box.ready:
			for _, n := range box.take() {
				if err := w.handleNotice(ctx, n, present); err != nil {
					return err
				}
			}
		}
	}
}

// handleNotice acts on a notice. The map present gathers the entries that a refresh has named.
func (w *watch) handleNotice(ctx context.Context, n notice, present map[digest]bool) error {
	for _, control := range n.controls {
		var cookie []byte
		switch c := control.(type) {
		case *goldap.ControlSyncState:
			if err := w.handleEntry(ctx, n.entry, c, present); err != nil {
				return err
			}
			cookie = c.Cookie
		case *goldap.ControlSyncInfo:
			cookie = w.handleInfo(c, present)
		}
		// A cookie from the middle of a refresh could skip the deletions that its end shows.
		if len(cookie) > 0 && w.live {
			w.cookie = cookie
		}
	}
	return n.err
}

func (w *watch) handleEntry(ctx context.Context, e *goldap.Entry, c *goldap.ControlSyncState, present map[digest]bool) error {
	id := digestOf(c.EntryUUID.String())
	if c.State == goldap.SyncStateDelete {
		w.changed(w.mirror.deleted(id))
		return nil
	}
	if !w.live {
		present[id] = true
	}
	if c.State == goldap.SyncStatePresent || e == nil {
		return nil
	}
	if mayHaveChildren(e) { // It may have taken people out of the bases.
		w.changed(anyone)
	}
	return w.reread(ctx, e.DN, id, true)
}

// mayHaveChildren goes by the entry's class where the server does not say, as under 389's stock rights.
func mayHaveChildren(e *goldap.Entry) bool {
	if answer := first(e, attrHasChildren); answer != "" {
		return answer == "TRUE"
	}
	return hasClass(e, "organizationalUnit") || hasClass(e, "nsContainer")
}

func (w *watch) handleInfo(c *goldap.ControlSyncInfo, present map[digest]bool) (cookie []byte) {
	switch c.Value {
	case goldap.SyncInfoSyncIdSet:
		for _, uuid := range c.SyncIdSet.SyncUUIDs {
			id := digestOf(uuid.String())
			if c.SyncIdSet.RefreshDeletes {
				w.mirror.remove(id)
			} else {
				present[id] = true
			}
		}
		if c.SyncIdSet.RefreshDeletes {
			w.changed(anyone)
		}
		return c.SyncIdSet.Cookie
	case goldap.SyncInfoRefreshPresent:
		gone := w.mirror.partial
		for id := range w.mirror.nodes {
			if !present[id] {
				w.mirror.remove(id)
				gone = true
			}
		}
		w.hint(connectors.Hint{People: gone})
		clear(present)
		w.setLive(w.live || c.RefreshPresent.RefreshDone)
		return c.RefreshPresent.Cookie
	case goldap.SyncInfoRefreshDelete:
		w.setLive(w.live || c.RefreshDelete.RefreshDone)
		return c.RefreshDelete.Cookie
	}
	return c.NewCookie.Cookie
}
