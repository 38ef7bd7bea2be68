package audit

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/explain"
)

const (
	// searchers is how many people are searched as at once.
	searchers = 4
	// perSearch is how many documents one search asks about.
	perSearch = 2000
)

// shares spreads a sample over people, and returns how many documents each is asked about. Each
// person costs a search, so the number of people is kept near the square root of the sample.
func shares(sample int64, people, documents int) []int {
	sample = min(sample, int64(people)*int64(documents))
	if sample == 0 {
		return nil
	}
	needed := (sample + int64(documents) - 1) / int64(documents)
	n := min(int64(people), max(needed, int64(math.Ceil(math.Sqrt(float64(sample))))))
	each := make([]int, n)
	for i := range n {
		each[i] = int((sample + i) / n)
	}
	return each
}

// draw returns n of the ids at random, and changes their order.
func draw(ids []string, n int) []string {
	for i := range n {
		j := i + rand.IntN(len(ids)-i)
		ids[i], ids[j] = ids[j], ids[i]
	}
	return slices.Clone(ids[:n])
}

// A comparison is the pairs of an audit, being checked.
type comparison struct {
	*audit
	mu sync.Mutex
	// asked says that the source's own check gave verdicts, and unasked why it did not for someone.
	asked   bool
	unasked error
}

func (a *audit) comparePairs(ctx context.Context, sample int64) error {
	a.People = len(a.people)
	a.Documents = len(a.documents)
	each := shares(sample, a.People, a.Documents)
	c := &comparison{audit: a}
	ids := slices.Collect(maps.Keys(a.documents))
	checking, ctx := errgroup.WithContext(ctx)
	checking.SetLimit(searchers)
	for i, id := range draw(slices.Collect(maps.Keys(a.people)), len(each)) {
		drawn := draw(ids, each[i])
		checking.Go(func() error {
			for chunk := range slices.Chunk(drawn, perSearch) {
				if err := c.check(ctx, a.people[id], chunk); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := checking.Wait()
	switch {
	case !c.asked:
		a.Oracle = FreshReading
	case c.unasked == nil:
		a.Oracle = AccessCheck
	default:
		a.Oracle = Both
	}
	if _, has := a.source.Connector.(connectors.AccessChecker); has && c.unasked != nil {
		a.note("A fresh reading stands in for the source's own access check: %v.", c.unasked)
	}
	return err
}

func (c *comparison) check(ctx context.Context, p *person, ids []string) error {
	finds, err := c.search(ctx, p, ids)
	if err != nil {
		return err
	}
	opens, err := c.opens(ctx, p, ids)
	if err != nil {
		return fmt.Errorf("ask %s what %s may open: %w", c.Source, p.user, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Checked += int64(len(ids))
	for _, id := range ids {
		pair := Pair{User: p.user, ID: c.documents[id].id}
		switch {
		case finds[id] && !opens[id]:
			c.TooOpen++
			c.TooOpenExamples = example(c.TooOpenExamples, pair, Pair.compare)
		case opens[id] && !finds[id]:
			c.TooClosed++
			c.TooClosedExamples = example(c.TooClosedExamples, pair, Pair.compare)
		}
	}
	return nil
}

func (c *comparison) search(ctx context.Context, p *person, ids []string) (map[string]bool, error) {
	if p.account == "" || c.stopped {
		return nil, nil
	}
	access, err := c.Keys.AccessOf(ctx, keys.Key{User: p.user, Realm: p.realm, Sources: []string{c.Source}, Accounts: map[string]string{c.Source: p.account}})
	if err != nil || access.Departed {
		return nil, err
	}
	return c.Finds(ctx, access, c.Source, slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !c.documents[id].indexed }))
}

// opens says which documents the source lets a person open. One that it does not list is closed.
func (c *comparison) opens(ctx context.Context, p *person, ids []string) (map[string]bool, error) {
	var listed, names []string
	for _, id := range ids {
		if d := c.documents[id]; d.rule != nil {
			listed = append(listed, id)
			names = append(names, d.id)
		}
	}
	if p.place < 0 || len(listed) == 0 {
		return nil, nil
	}
	verdicts, err := explain.Verdicts(ctx, c.source, c.roster, p.place, names)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return nil, err
	}
	c.mu.Lock()
	if err == nil {
		c.asked = true
	} else {
		c.unasked = err
	}
	c.mu.Unlock()

	opens := make(map[string]bool, len(listed))
	subject := policy.PersonAt(c.roster, p.place)
	now := time.Now()
	for i, id := range listed {
		if err == nil {
			opens[id] = verdicts[i]
		} else {
			opens[id] = c.documents[id].rule.policy.Admits(subject, now)
		}
	}
	return opens, nil
}
