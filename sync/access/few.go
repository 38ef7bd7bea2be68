package access

import (
	"context"
	"errors"
	"reflect"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

// RunFor reads the named people alone, and takes from them what they have lost. It gives what they
// have gained too, where that cannot depend on anyone else. It reports whether that settles the
// matter; if not, a run over everybody has to follow.
func (s Sync) RunFor(ctx context.Context, names []string, tally *run.Tally) (settled bool, err error) {
	ours, err := s.Passes.Enter(ctx, true)
	if err != nil {
		return false, err
	}
	defer ours.Leave()
	listing, err := s.Source.FetchPeople(ctx, names)
	if err != nil {
		if !errors.Is(err, errors.ErrUnsupported) {
			tally.Warn("", "reading a few people alone did not work, so all will be read: "+err.Error())
		}
		return false, nil
	}
	p, err := s.newPass(ctx, ours, listing, tally)
	if err != nil {
		return false, err
	}
	state, err := s.Store.State(ctx, s.Source.Name)
	if err != nil {
		return false, err
	}
	f := &few{pass: p, done: map[int]bool{}}
	f.mayGain = !s.Source.NamesMatter() && !state.Access.Doubtful && !p.doubtful() &&
		!slices.ContainsFunc(p.policies, func(stored store.StoredPolicy) bool { return !stored.Granted })
	if err := f.run(ctx); err != nil {
		return false, err
	}
	if next := p.nextDeadline(); !next.IsZero() && (state.Access.Deadline.IsZero() || next.Before(state.Access.Deadline)) {
		return false, nil // The whole run records it.
	}
	return state.Access.Stopped == "" && f.settled(names), nil
}

// doubtful reports whether a policy denies a principal whose holders are not all known.
func (p *pass) doubtful() bool {
	for _, stored := range p.policies {
		for _, clause := range stored.Policy {
			if slices.ContainsFunc(clause.Entries, func(e policy.Entry) bool { return !e.Allow && p.roster.Unread(e.Principal) }) {
				return true
			}
		}
	}
	return false
}

// few is a pass over some of the people.
type few struct {
	*pass
	mayGain bool
	// want and done are by index of Roster.People.
	want []*store.AccessDocument
	done map[int]bool
}

func (f *few) run(ctx context.Context) error {
	var accounts []string
	var scopes []connectors.Scope
	err := eachPerson(f.roster, f.policies, f.now, func(i int, grants []grant) error {
		person := f.roster.People[i]
		accounts, scopes = append(accounts, person.StableID), append(scopes, connectors.Scope{ID: store.DocumentID(person.UserID)})
		f.want = append(f.want, f.document(person, f.roster.Holds(i), grants))
		return nil
	})
	if err != nil || len(accounts) == 0 {
		return err
	}
	// An account's document may be under another user id than it has now.
	query := cluster.Terms(store.PersonAccountField, accounts)
	if err := f.refresh(ctx); err != nil {
		return err
	}
	stored, err := cluster.ScanAll(ctx, f.Store.Cluster, cluster.Search{Index: f.index, Query: query, DocValues: []string{}},
		func(hit cluster.Hit[struct{}]) connectors.Scope { return connectors.Scope{ID: hit.ID} })
	if err == nil {
		err = f.overlap.Take(ctx, append(scopes, stored...))
	}
	if err != nil {
		return err
	}
	if err := f.repeat(ctx, f.tally, func(ctx context.Context) error { return f.revise(ctx, query, f.change) }); err != nil {
		return err
	}
	_, departures := f.disabled()
	return f.Keys.Depart(ctx, f.Source.Name, departures)
}

func (f *few) change(d *store.AccessDocument, person int, policies map[string]policy.Policy) {
	want := f.want[person]
	if f.mayGain && want.Params().User == d.Params().User && want.Mark.Realm == d.Mark.Realm {
		*d = *want
	} else {
		f.narrow(d, person, policies)
	}
	want.Mark.Fingerprint = d.Mark.Fingerprint
	f.done[person] = reflect.DeepEqual(d, want)
}

// settled reports whether each name fits somebody, and everybody has the document that they should.
func (f *few) settled(names []string) bool {
	known := map[string]bool{}
	for i, person := range f.roster.People {
		if person.Active(f.now) && !f.done[i] {
			return false
		}
		for _, name := range append(person.Names(), identity.FoldName(person.StableID)) {
			known[name] = true
		}
	}
	return !slices.ContainsFunc(names, func(name string) bool { return !known[identity.FoldName(name)] })
}
