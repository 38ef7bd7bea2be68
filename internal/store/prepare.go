package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aclsync/aclsync/config"
)

const (
	// preparedFor is how long Ensure relies on the last look at the shared indexes.
	preparedFor = time.Second
	// maxRemakes bounds how often an index is made, while writes in flight keep making it wrongly first.
	maxRemakes = 5
)

// CheckFormat returns an error if a newer release wrote the shared indexes. It writes nothing.
func (s *Store) CheckFormat(ctx context.Context) error {
	_, err := s.surveyOwn(ctx)
	return err
}

func (s *Store) surveyOwn(ctx context.Context) (Survey, error) {
	v, err := s.survey(ctx, s.Names.hidden(OwnPrefix+"*"))
	if err != nil {
		return v, err
	}
	for _, x := range v.indexes {
		if err := x.mark.Check(x.name); err != nil {
			return v, err
		}
	}
	return v, nil
}

// Prepare is CheckFormat, and makes the shared indexes that are missing or have guessed mappings.
func (s *Store) Prepare(ctx context.Context) error {
	began := time.Now()
	v, err := s.surveyOwn(ctx)
	if err != nil {
		return err
	}
	for _, name := range s.Names.Shared() {
		if x := v.indexes[name]; x.flaw != "" && name != s.Names.Runs() {
			return x.unfit()
		}
	}
	var making errgroup.Group
	for _, name := range v.unprepared() {
		making.Go(func() error {
			_, err := s.makeOwn(ctx, name, s.Names.ownDefinition(name))
			// Neither the history nor an index that only lacks its incarnation holds up a sync.
			if name == s.Names.Runs() || v.indexes[name].marked() {
				return nil
			}
			return err
		})
	}
	err = making.Wait()
	if err == nil {
		s.prepared.Store(&began)
	}
	return err
}

// Ensure is Prepare, unless that has just succeeded. A write to a missing index would create it wrongly.
func (s *Store) Ensure(ctx context.Context) error {
	prepared := s.prepared.Load()
	if prepared != nil && time.Since(*prepared) < preparedFor {
		return nil
	}
	return s.Prepare(ctx)
}

// unprepared returns the shared indexes that are missing, or whose marks have to be written.
func (v Survey) unprepared() []string {
	return slices.DeleteFunc(v.names.Shared(), func(name string) bool {
		x := v.indexes[name]
		return x.marked() && x.mark == v.ownMark(name, x, x.mark)
	})
}

// ownMark returns the mark that a shared index or a push index should have. Keys and pushed records
// cannot be rebuilt, so their indexes are accepted only when first seen. For the others, the marks of
// the sources' indexes say which incarnation a sync has covered.
func (v Survey) ownMark(name string, x sighting, blank Mark) Mark {
	mark := x.mark
	rebuildable := name == v.names.State() || name == v.names.Policies() || name == v.names.Runs()
	if !x.marked() {
		mark = blank
		mark.Accepted = noIncarnation
	}
	if rebuildable || mark.Accepted == "" {
		mark.Accepted = x.incarnation
	}
	return mark
}

// makeOwn makes sure that a shared index or a push index exists, with our mappings and mark.
func (s *Store) makeOwn(ctx context.Context, name string, d definition) (sighting, error) {
	unlock, err := s.lockIndex(ctx, name)
	if err != nil {
		return sighting{}, err
	}
	defer unlock()
	for range 2 * maxRemakes {
		v, err := s.survey(ctx, name)
		if err != nil {
			return sighting{}, err
		}
		x := v.indexes[name]
		if err := s.Names.CheckOwner(x.name, x.mark); err != nil {
			return x, err
		}
		if x.flaw != "" {
			return x, x.unfit()
		}
		if x.exists() && !x.guessed {
			return x, s.setMark(ctx, x, v.ownMark(name, x, d.Mappings.Meta["aclsync"]))
		}
		if x.exists() && x.name != name {
			return x, fmt.Errorf("%s is an alias of %s, which aclsync did not create; remove the alias", name, x.name)
		}
		err = s.create(ctx, name, d.with(config.Index{}), x.exists())
		if err != nil {
			return x, err
		}
	}
	return sighting{}, fmt.Errorf("create %s: %w", name, errKeepsComingBack)
}

var errKeepsComingBack = errors.New("something keeps making it again without aclsync's mappings")

// create makes an index, and with replace first deletes the one that has its name.
func (s *Store) create(ctx context.Context, name string, d customDefinition, replace bool) error {
	if replace {
		err := s.Cluster.DeleteIndex(ctx, name)
		if err != nil {
			return fmt.Errorf("delete %s, whose mappings the cluster guessed: %w", name, err)
		}
	}
	_, err := s.createFitted(ctx, name, d)
	if err != nil {
		return fmt.Errorf("create %s: %w", name, err)
	}
	return nil
}

// lockIndex keeps this process from deleting an index that it has just made again.
func (s *Store) lockIndex(ctx context.Context, name string) (unlock func(), err error) {
	stored, _ := s.making.LoadOrStore(name, make(chan struct{}, 1))
	lock := stored.(chan struct{})
	select {
	case lock <- struct{}{}:
		return func() { <-lock }, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
