package sql

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/connectors/record"
	"github.com/aclsync/aclsync/identity"
)

// people makes a source a connectors.Directory.
type people struct{ source *source }

// Identities returns no people from a result that was cut off, since the missing rows may hold
// permission tokens of any of them.
func (p people) Identities(ctx context.Context) (identity.Listing, error) {
	type subject struct {
		merger
		broken *recordset.Faults
		number int
	}
	var subjects []*subject
	byID := map[[2]string]*subject{}
	broken := map[string]*recordset.Faults{
		idColumn: {Place: "the identities query", Unit: "row"}, groupColumn: {Place: "the groups query", Unit: "row"},
	}
	err := p.source.read(ctx, p.source.peopleQueries(), func(q query, number int, r row) error {
		id, err := q.idOf(r)
		if err != nil {
			broken[q.id].Add(number, err)
			return nil
		}
		key := [2]string{q.id, id}
		if byID[key] == nil {
			byID[key] = &subject{merger{shape: q.shape}, broken[q.id], number}
			subjects = append(subjects, byID[key])
		}
		byID[key].add(r)
		return nil
	})
	if err != nil {
		return identity.Listing{Realm: record.Realm, GroupsMissing: true}, err
	}
	var all record.People
	for _, s := range subjects {
		parsed, err := parseIdentity(&s.merger)
		if err == nil {
			err = all.Add(s.number, parsed)
		}
		if err != nil {
			s.broken.Add(s.number, err)
		}
	}
	return all.Listing(), errors.Join(append(broken[idColumn].All(), broken[groupColumn].All()...)...)
}

func parseIdentity(m *merger) (record.Identity, error) {
	r := m.record()
	if m.id == groupColumn {
		g, err := record.ParseGroup(encode(r))
		return record.Identity{Group: &g}, err
	}
	if isNull(r[identityColumn]) {
		r[identityColumn] = encode(row{"username": r["username"], "email": r["email"]})
	}
	p, err := record.ParsePerson(encode(r))
	if m.differs != "" {
		// One of the rows may say that the person is disabled.
		p.User.Principals = nil
		p.User.Disabled = true
		p.Fault = fmt.Errorf("rows with this _id differ in %s, so the person counts as disabled", m.differs)
	}
	return record.Identity{Person: &p}, err
}
