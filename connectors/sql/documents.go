package sql

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/connectors/record"
)

// idsPerQuery leaves room for many uses of :ids under the servers' limit of 65,535 parameters.
const idsPerQuery = 1000

func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// Fetch reports no documents from a result that was cut off, since the missing rows may hold a deny
// for any of them.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	ids := recordset.IDs(scopes)
	if ids == nil {
		return s.list(ctx, []query{s.documentsQuery()}, scopes, sink)
	}
	var queries []query
	for batch := range slices.Chunk(ids, idsPerQuery) {
		values := make([]any, len(batch))
		for i, id := range batch {
			values[i] = id
		}
		queries = append(queries, s.fetchQuery(values))
	}
	err := s.list(ctx, queries, scopes, sink)
	r, refused := errors.AsType[refusal](err)
	isBadValue := refused && (strings.HasPrefix(r.state, "22") || r.state == "HY000")
	if isBadValue {
		// An id from outside may not fit the column's type or character set. It must not hold up the others.
		return s.list(ctx, []query{s.documentsQuery()}, scopes, sink)
	}
	return err
}

func (s *source) list(ctx context.Context, queries []query, scopes []connectors.Scope, sink connectors.Sink) error {
	var spool recordset.Spool
	defer spool.Close()
	// The database's idea of equal ids may be wider than ours.
	wanted := recordset.Matcher(scopes)
	broken := recordset.Faults{Place: "the documents query", Unit: "row"}
	err := s.read(ctx, queries, func(q query, number int, r row) error {
		id, err := q.idOf(r)
		if err != nil {
			broken.Add(number, err)
		} else if wanted(id) {
			return spool.Add(id, encode(r))
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, fault := range broken.All() {
		sink.Incomplete(fault)
	}
	m := merger{shape: documentShape}
	return spool.Drain(ctx, func(text []byte, last bool) error {
		var r row
		if err := json.Unmarshal(text, &r); err != nil {
			return err
		}
		m.add(r)
		if !last {
			return nil
		}
		defer func() { m = merger{shape: documentShape} }()
		return report(sink, &m)
	})
}

// read runs queries against one state of the database.
func (s *source) read(ctx context.Context, queries []query, visit func(q query, number int, r row) error) error {
	return s.connect(ctx, func(ctx context.Context, db *session) error {
		return db.snapshot(ctx, func() error {
			for _, q := range queries {
				if err := db.each(ctx, q, func(number int, r row) error { return visit(q, number, r) }); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

func report(sink connectors.Sink, m *merger) error {
	d, err := record.ParseDocument(encode(m.record()))
	if err != nil {
		id, _ := m.idOf(m.first)
		sink.Refused(connectors.Scope{ID: id}, fmt.Errorf("its row is %w", err))
		return nil
	}
	if m.differs != "" {
		// They may be two documents, and the readers of one must not get the text of the other.
		d.Policy = nil
		d.Warning = fmt.Sprintf("rows with this _id differ in %s, so the document is closed to all", m.differs)
	}
	if d.Warning != "" {
		sink.Warn(d.ID, d.Warning)
	}
	return recordset.Report(sink, d.Content())
}
