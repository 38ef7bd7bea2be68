package ldap

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/connectors"
)

const (
	// settling is how long after its timestamp a change may still become visible.
	settling = 3 * time.Second
	// sweepRest is how many times its own duration a sweep waits before the next.
	sweepRest = 20
)

// A position says how far polling has got.
type position struct {
	// counter moves with every change to a domain controller, and is empty elsewhere.
	counter string
	// server is the domain controller that counts: each has numbers of its own.
	server string
	// Elsewhere, from is the earliest timestamp still to ask for, and newest the latest one seen.
	from, newest time.Time
	newestSeen   time.Time
	// containers are the names that had entries below them at the start. A change to one is no move.
	containers map[digest]bool
	// unswept says that something may have been deleted since the last sweep began.
	unswept bool
}

// poll asks at each interval for the entries that have changed. No search shows deletions to an
// ordinary account, so sweeps look for those on the side.
func (w *watch) poll(ctx context.Context) error {
	if w.mirror == nil {
		if err := w.startPolling(ctx); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	var sweeper sync.WaitGroup
	defer sweeper.Wait()
	defer cancel()
	swept := make(chan sweep, 1)
	sweeping := false
	nextSweep := time.Now()
	w.position.unswept = true

	ticker := time.NewTicker(time.Duration(w.PollInterval))
	defer ticker.Stop()
	for {
		var finished *sweep
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-ticker.C:
		case s := <-swept:
			finished = &s
			sweeping = false
			nextSweep = time.Now().Add(sweepRest * s.took)
		}
		// A poll also follows a sweep, which may have seen changes that the mirror has not.
		if err := w.pollOnce(ctx); err != nil {
			return err
		}
		w.setLive(true)
		sweepDue := w.position.unswept && !sweeping && time.Now().After(nextSweep)
		if finished != nil {
			if err := w.compare(*finished); err != nil {
				return err
			}
		} else if sweepDue {
			w.position.unswept = false
			sweeping = true
			w.mirror.round++
			side := &session{directory: w.directory, schema: w.schema, pageSize: w.pageSize}
			sweeper.Go(func() { swept <- side.sweep(ctx) })
		}
	}
}

func (w *watch) startPolling(ctx context.Context) error {
	counter, server, err := w.counter(ctx)
	if err != nil {
		return err
	}
	began := time.Now()
	r, err := w.load(ctx)
	if err != nil {
		return err
	}
	if w.schema.domain == nil && r.newest.IsZero() && len(r.accounts) > 0 {
		return fmt.Errorf("no entry shows %s to %s, so changes cannot be polled for; grant it read access to that", attrModified, w.account())
	}
	w.position = position{
		counter: counter, server: server, containers: map[digest]bool{},
		newest: r.newest, newestSeen: time.Now(), from: r.newest.Add(-time.Since(began) - settling),
	}
	for _, n := range r.entries() {
		w.position.addContainersOf(n.dn)
	}
	w.setLive(true)
	return nil
}

// addContainersOf records every name above an entry.
func (p *position) addContainersOf(dn string) {
	for {
		_, parent, ok := strings.Cut(dn, ",")
		if !ok || p.containers[digestOf(parent)] {
			return
		}
		p.containers[digestOf(parent)] = true
		dn = parent
	}
}

// counter reads a domain controller's change number. On any server, it also shows that the
// connection is alive. OpenLDAP's contextCSN would not serve as a counter: on a server without
// syncrepl it can be left over from an import, and never move.
func (w *watch) counter(ctx context.Context) (counter, server string, err error) {
	e, err := w.probe(ctx, "", "highestCommittedUSN", "dsServiceName")
	if err != nil || w.schema.domain == nil {
		return "", "", err
	}
	return first(e, "highestCommittedUSN"), first(e, "dsServiceName"), nil
}

func (w *watch) pollOnce(ctx context.Context) error {
	p := &w.position
	began := time.Now()
	counter, server, err := w.counter(ctx)
	switch {
	case err != nil:
		return err
	case server != p.server:
		return errStale
	case counter != "" && counter == p.counter:
		return nil
	}
	q := query{attributes: w.schema.markAttributes(), filter: term(attrModified, ">=", p.from.UTC().Format("20060102150405Z")), ignoreReferrals: true}
	if w.schema.domain != nil {
		last, lastErr := strconv.ParseUint(p.counter, 10, 63)
		now, nowErr := strconv.ParseUint(counter, 10, 63)
		if lastErr != nil || nowErr != nil {
			return errors.New("the server shows no highestCommittedUSN, so changes cannot be polled for")
		}
		if now < last {
			return errStale
		}
		q.filter = term(attrUSN, ">=", strconv.FormatUint(last+1, 10))
		q.controls = []goldap.Control{goldap.NewControlString(goldap.ControlTypeMicrosoftShowDeleted, false, "")}
	}
	newest, err := w.rereadAll(ctx, q)
	if err != nil {
		return err
	}
	p.counter = counter
	p.unswept = true
	switch {
	case newest.After(p.newest):
		p.newest = newest
		p.newestSeen = time.Now()
		p.from = newest.Add(-time.Since(began) - settling)
	case began.Sub(p.newestSeen) > settling:
		p.from = p.newest.Add(time.Second)
	}
	return nil
}

// rereadAll looks at each entry that a query finds under the bases, and returns their latest timestamp.
func (w *watch) rereadAll(ctx context.Context, q query) (newest time.Time, err error) {
	bases := []string{w.schema.userQuery().base, w.schema.groupQuery().base}
	if within(bases[0], bases[1]) || within(bases[1], bases[0]) {
		bases = []string{w.base()}
	}
	var found []*goldap.Entry
	for _, base := range bases {
		q.base = base
		err := w.pages(ctx, q, func(e *goldap.Entry) { found = append(found, e) })
		if err != nil && (transient(err) || ctx.Err() != nil) {
			return newest, err
		}
		if err != nil && !w.mirror.partial {
			return newest, errStale
		}
		w.hint(connectors.Hint{People: err != nil})
	}
	for _, e := range found {
		newest = later(newest, e)
		m := w.schema.markOf(e)
		known := w.mirror.nodes[m.id]
		// A timestamp alone cannot tell two changes in one second apart.
		exactVersion := first(e, attrUSN, attrEntryCSN) != ""
		if known != nil && known.version == m.version && exactVersion {
			continue
		}
		mayHaveMoved := !w.position.containers[digestOf(e.DN)]
		if err := w.reread(ctx, e.DN, m.id, mayHaveMoved); err != nil {
			return newest, err
		}
	}
	return newest, nil
}

// later returns an entry's timestamp if that is after t, else t.
func later(t time.Time, e *goldap.Entry) time.Time {
	if text := first(e, attrModified); text != "" {
		if at, err := ber.ParseGeneralizedTime([]byte(text)); err == nil && at.After(t) {
			return at
		}
	}
	return t
}

// A sweep is the version of every entry, by id.
type sweep struct {
	versions map[digest]digest
	took     time.Duration
	err      error
}

func (s *session) sweep(ctx context.Context) sweep {
	began := time.Now()
	versions := map[digest]digest{}
	defer s.close()
	if err := s.connect(ctx); err != nil {
		return sweep{err: err}
	}
	queries := []query{s.schema.userQuery(), s.schema.groupQuery()}
	if s.schema.domain == nil {
		queries = append(queries, s.schema.dynamicQuery())
	}
	for _, q := range queries {
		q.attributes = s.schema.markAttributes()
		q.controls = nil
		err := s.pages(ctx, q, func(e *goldap.Entry) {
			m := s.schema.markOf(e)
			versions[m.id] = m.version
		})
		// What a limit withholds is missing from the mirror too.
		if err != nil && !errors.As(s.explainSearch(q, err), new(withheldError)) {
			return sweep{err: err}
		}
	}
	return sweep{versions: versions, took: time.Since(began)}
}

// compare finds deletions, and changes that polling cannot see, such as those that reach a replica late.
func (w *watch) compare(s sweep) error {
	if s.err != nil {
		return s.err
	}
	var gone []digest
	for id, n := range w.mirror.nodes {
		version, ok := s.versions[id]
		switch {
		case n.round == w.mirror.round: // It was read after the sweep began.
		case !ok:
			gone = append(gone, id)
		case version != n.version:
			return errStale
		}
		delete(s.versions, id)
	}
	if len(s.versions) > 0 {
		return errStale
	}
	w.hint(w.mirror.deleted(gone...))
	return nil
}
