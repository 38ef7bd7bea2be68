package ldap

import (
	"context"
	"errors"
	"fmt"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/pause"
)

// errStale says that changes cannot be followed from where the watch stands.
var errStale = errors.New("the directory must be read again")

// A watch learns which entries have changed, by syncrepl or by polling. It reads them, and asks its
// mirror which people they concern. The mirror and the position in the changes outlast a connection.
type watch struct {
	*session
	changed func(connectors.Hint)
	link    func(lost error)
	// mirror is nil until the directory has been read.
	mirror *mirror
	// live says that changes are being seen, and begun that they have been at some time.
	live, begun bool

	cookie []byte
	// falseStarts counts the times in a row that syncrepl failed straight after a reading.
	falseStarts int

	polling  bool
	position position
}

// Watch implements connectors.Watcher. Once it has begun, it outlasts any loss of the server.
func (d *directory) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	isLost := false
	return d.WatchLink(ctx, changed, func(lost error) {
		if lost != nil && !isLost {
			d.log.Warn("the watch lost the directory, and will resume when it answers", zap.String("url", d.URL), zap.Error(lost))
		}
		isLost = lost != nil
	})
}

// WatchLink implements connectors.LinkWatcher.
func (d *directory) WatchLink(ctx context.Context, changed func(connectors.Hint), link func(lost error)) error {
	s, err := d.open(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	w := &watch{session: s, changed: changed, link: link, polling: s.schema.domain != nil}
	for {
		if err == nil {
			err = w.follow(ctx)
		}
		wasLive := w.live
		w.setLive(false)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, errStale):
			w.mirror = nil
		case !w.begun || !transient(err):
			return fmt.Errorf("watch %s: %w", d.URL, err)
		default:
			link(fmt.Errorf("watch %s: %w", d.URL, err))
		}
		wait := min(time.Duration(d.PollInterval), time.Second)
		if wasLive {
			wait = d.pauses[0]
		}
		if !pause.For(ctx, wait) {
			return context.Cause(ctx)
		}
		err = s.connect(ctx)
	}
}

// follow returns only with an error.
func (w *watch) follow(ctx context.Context) error {
	if !w.polling {
		err := w.listen(ctx)
		if !errors.As(err, new(refusedError)) {
			return err
		}
		w.pollingOnce.Do(func() {
			w.log.Info("the directory does not offer syncrepl to this account, so it is polled",
				zap.String("url", w.URL), zap.Stringer("poll_interval", w.PollInterval), zap.Error(err))
		})
		w.polling = true
		w.mirror = nil
	}
	return w.poll(ctx)
}

func (w *watch) setLive(live bool) {
	if live && !w.mirror.partial {
		w.census.Store(&w.mirror.census)
	} else {
		w.census.Store(nil)
	}
	if live && !w.live {
		w.link(nil)
	}
	w.live = live
	if live {
		w.begun = true
	}
}

// load reads the directory into a new mirror. The caller has already taken a position in the changes.
func (w *watch) load(ctx context.Context) (*reading, error) {
	r := newReading(w.schema)
	r.marked = true
	err := r.readAll(ctx, w.session)
	onlyWithheld := errors.As(err, new(withheldError)) && !transient(err)
	if err != nil && !onlyWithheld {
		return nil, err
	}
	w.mirror = newMirror(r, &w.unread)
	w.mirror.partial = err != nil
	if !w.mirror.partial {
		w.unread.remember(r.listing())
	}
	w.changed(anyone)
	return r, nil
}

func (w *watch) hint(h connectors.Hint) {
	if h.People || len(h.Users) > 0 {
		w.changed(h)
	}
}

// reread looks at an entry that is said to have changed. If it may have moved, so may those below it.
func (w *watch) reread(ctx context.Context, dn string, id digest, mayHaveMoved bool) error {
	r := newReading(w.schema)
	r.marked = true
	type reader struct {
		query
		visit func(*goldap.Entry)
	}
	parts := []reader{
		{r.userQuery(), func(e *goldap.Entry) { r.accounts = append(r.accounts, r.account(e)) }},
		{r.groupQuery(), func(e *goldap.Entry) { r.groups = append(r.groups, r.group(e)) }},
	}
	if w.schema.domain == nil {
		parts = append(parts, reader{r.withMarks(w.schema.dynamicQuery()), func(e *goldap.Entry) { r.addDynamicGroups(e) }})
	}
	for _, part := range parts {
		if !within(dn, part.base) {
			continue
		}
		isConfiguredBase := within(part.base, dn)
		part.baseOnly = !mayHaveMoved || isConfiguredBase
		part.base = dn
		err := w.pages(ctx, part.query, part.visit)
		switch {
		case transient(err) || ctx.Err() != nil:
			return err
		case err != nil && !goldap.IsErrorWithCode(err, goldap.LDAPResultNoSuchObject):
			w.mirror.partial = true
			w.census.Store(nil)
			w.changed(anyone)
			return nil
		}
	}
	if err := r.applyDisabledFilter(ctx, w.session, false); err != nil {
		w.changed(anyone)
		return errors.Join(errStale, err)
	}
	nodes := nodesOf(r)
	if nodes[id] == nil {
		wasKnown := w.mirror.remove(id)
		if wasKnown {
			w.changed(anyone)
		}
	}
	for id, n := range nodes {
		w.hint(w.mirror.put(id, n))
	}
	return nil
}

// base returns the lowest entry that has all people and groups below it.
func (w *watch) base() string {
	return commonAncestor(w.schema.userQuery().base, w.schema.groupQuery().base)
}

// probe reads an entry within connect_timeout, to detect a connection that was lost without an error.
func (w *watch) probe(ctx context.Context, dn string, attributes ...string) (*goldap.Entry, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(w.ConnectTimeout), timeoutError{"connect_timeout", w.ConnectTimeout})
	defer cancel()
	return w.entry(ctx, dn, nil, attributes...)
}
