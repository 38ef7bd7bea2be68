package content

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/store"
)

const (
	// largeContainer is the number of documents from which a container gets a pass of its own.
	largeContainer = 2000
	// A container is judged by this many samples of so many documents, each without the tokens of the last.
	samples, sampleSize = 4, 50
	// probesAtOnce is how many containers are looked at side by side.
	probesAtOnce = 4
)

// containers are those that a pass was told of, and that keep someone out.
type containers struct {
	byFolder, byName map[string]*container
}

type container struct {
	scope connectors.Scope
	name  string
	// tokens has the policy that counts, `readers` included.
	tokens *tokens
	fenced bool
}

// Container implements connectors.ContainerSink.
func (p *pass) Container(reported connectors.Container) { p.addContainer(reported) }

// addContainer returns nil for a container that could never need a fence of this pass.
func (p *pass) addContainer(reported connectors.Container) *container {
	c := &container{scope: reported.Scope, name: reported.Name, tokens: p.job.compiler.compileOnly(reported.Policy)}
	if c.name != "" && c.scope.ID == "" {
		c.scope.Tree = true
	}
	p.session.mu.Lock()
	defer p.session.mu.Unlock()
	all := &p.fences.containers
	if c.tokens.public() || !c.scope.Tree || isCut(c.scope.ID) || p.listingEnded {
		return nil
	}
	if all.byFolder == nil {
		all.byFolder = map[string]*container{}
		all.byName = map[string]*container{}
	}
	in, place := all.byName, c.name
	if c.name == "" {
		in, place = all.byFolder, c.scope.ID
		// Most folders add nothing to the one above, and need no memory.
		above := all.around(c.scope.ID+"/", nil)
		addsNothing := len(above) > 0 && above[len(above)-1].tokens.fingerprint == c.tokens.fingerprint
		if addsNothing || !p.covers.Covers(c.scope) {
			return nil
		}
	}
	if in[place] != nil && in[place].tokens.fingerprint == c.tokens.fingerprint {
		return nil
	}
	in[place] = c
	return c
}

// around returns the containers that hold an id, the folders outermost first.
func (all *containers) around(id string, names []string) []*container {
	if len(all.byFolder)+len(all.byName) == 0 {
		return nil
	}
	var found []*container
	for end := range len(id) {
		if end == 0 || id[end] == '/' {
			found = append(found, all.byFolder[id[:end]])
		}
	}
	for _, name := range names {
		found = append(found, all.byName[name])
	}
	return slices.DeleteFunc(found, func(c *container) bool { return c == nil })
}

// fence raises a container's fence, once. The caller holds the lock.
func (p *pass) fence(c *container) {
	if !c.fenced {
		c.fenced = true
		p.raise(store.Fence{Scope: store.Scope(c.scope), Container: c.name, Policy: c.tokens.compiled.Policy}, time.Now())
	}
}

// fenceAround fences each container of a document that its stored tokens are too wide for. It
// reports whether the fences leave nobody whom the document's new tokens would keep out.
func (p *pass) fenceAround(o *observation, was indexed) (enforced bool) {
	s := p.session
	s.mu.Lock()
	defer s.mu.Unlock()
	if was.tokens == nil || isCut(o.id) {
		return false
	}
	// Container names are part of the content's fingerprint. If that changed, the index may lack them.
	var names []string
	if was.content == o.content {
		names = o.document.Containers
	}
	reach := was.tokens
	for _, c := range p.fences.containers.around(o.id, names) {
		if !s.readership.within(reach, c.tokens) {
			p.fence(c)
			reach = p.job.compiler.join(reach, c.tokens)
		}
	}
	return s.readership.within(reach, o.tokens)
}

// probed is what fenceContainers found out about a pass's scopes.
type probed struct {
	// isContainer has the ids of those that are containers, or were.
	isContainer map[string]bool
	large       bool
}

// split parts scopes into containers and the rest, each as few as can be.
func (found probed) split(scopes []connectors.Scope) (containers, singles []connectors.Scope) {
	for _, scope := range scopes {
		if scope.Tree && found.isContainer[scope.ID] {
			containers = append(containers, scope)
		} else {
			singles = append(singles, scope)
		}
	}
	return run.Disjoint(containers), run.Disjoint(singles)
}

// containersLast merges scopes in the order that reaches single documents soonest.
func containersLast(singles, containers []connectors.Scope) []connectors.Scope {
	all := run.Disjoint(slices.Concat(singles, containers))
	isContainer := run.Scopes{}.Add(containers...)
	var first, last []connectors.Scope
	for _, scope := range all {
		if isContainer[scope.ID] {
			last = append(last, scope)
		} else {
			first = append(first, scope)
		}
	}
	return append(first, last...)
}

// fenceContainers asks the source about the pass's own scopes, and fences those that have closed
// over indexed documents. It comes before the table is read, which takes long for a large container.
// If it fails, the listing finds the same, only later.
func (p *pass) fenceContainers(ctx context.Context, scopes []connectors.Scope) probed {
	found := probed{isContainer: map[string]bool{}}
	if p.job.request.DryRun {
		return found
	}
	var candidates []*container
	for _, reported := range p.readContainers(ctx, scopes) {
		if reported.Name == "" && len(reported.Policy) > 0 {
			found.isContainer[reported.Scope.ID] = true
		}
		c := p.addContainer(reported)
		if c != nil {
			candidates = append(candidates, c)
		}
	}

	var mu sync.Mutex
	var probing errgroup.Group
	probing.SetLimit(probesAtOnce)
	for _, c := range p.worthProbing(ctx, candidates) {
		probing.Go(func() error {
			documents := p.probe(ctx, c)
			if c.name != "" {
				return nil
			}
			mu.Lock()
			defer mu.Unlock()
			found.isContainer[c.scope.ID] = found.isContainer[c.scope.ID] || documents > 0
			found.large = found.large || documents >= largeContainer
			return nil
		})
	}
	_ = probing.Wait()
	_ = p.storeFences(ctx) // The pass tries again, and reports a failure.
	return found
}

// readContainers includes the root of a whole pass even if the source names none, because the
// `readers` setting bounds every source.
func (p *pass) readContainers(ctx context.Context, asked []connectors.Scope) []connectors.Container {
	var all []connectors.Container
	if len(p.scopes) == 0 {
		asked = []connectors.Scope{{Tree: true}}
	}
	reader, ok := p.session.source.Connector.(connectors.ContainerReader)
	if ok {
		all, _ = untilCancelled(ctx, func() ([]connectors.Container, error) { return reader.Containers(ctx, asked) })
	}
	isRoot := func(c connectors.Container) bool { return c.Name == "" && c.Scope.ID == "" }
	if len(p.scopes) == 0 && !slices.ContainsFunc(all, isRoot) {
		all = append(all, connectors.Container{Scope: asked[0], Policy: policy.Public()})
	}
	// Outer ones come first, so that inner ones which add nothing are left out.
	slices.SortStableFunc(all, func(a, b connectors.Container) int { return len(a.Scope.ID) - len(b.Scope.ID) })
	return all
}

// worthProbing halves a long list until only containers with indexed documents are left. A burst of
// deleted files names many places that were never folders.
func (p *pass) worthProbing(ctx context.Context, all []*container) []*container {
	if len(all) <= probesAtOnce {
		return all
	}
	if len(all) <= maxClauses {
		queries := make([]cluster.Query, len(all))
		for i, c := range all {
			queries[i] = c.query()
		}
		count, err := p.session.store.Cluster.Count(ctx, p.session.index, cluster.Any(queries...))
		if err != nil || count == 0 {
			return nil
		}
	}
	half := len(all) / 2
	return slices.Concat(p.worthProbing(ctx, all[:half]), p.worthProbing(ctx, all[half:]))
}

// query matches the documents in a container.
func (c *container) query() cluster.Query {
	switch {
	case c.name != "":
		return cluster.Term(store.MarkContainersField, c.name)
	case c.scope.ID == "":
		return cluster.All()
	}
	return store.Below(c.scope.ID)
}

// probe fences a container if an indexed document in it admits someone whom the container does not.
// It returns about how many documents are in it.
func (p *pass) probe(ctx context.Context, c *container) (documents int) {
	s := p.session
	targeted := len(p.scopes) > 0
	fence := func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		p.fence(c)
	}
	s.mu.Lock()
	mayWiden := targeted && p.olderWorkIn(c.scope) && len(c.tokens.compiled.Policy) > 0
	s.mu.Unlock()
	if mayWiden {
		// An older pass may yet write what it saw before the container closed.
		fence()
	}

	conditions := []cluster.Query{c.query(), cluster.Not(cluster.Term(store.MarkHiddenField, true))}
	for range samples {
		search := cluster.Search{Index: s.index, Query: cluster.All(conditions...), DocValues: []string{store.MarkAccessField}, CountUpTo: largeContainer}
		hits, total, err := cluster.Top[store.ContentValues](ctx, s.store.Cluster, search, sampleSize)
		documents = max(documents, total)
		if err != nil || len(hits) == 0 || mayWiden {
			return documents
		}
		checked := map[int64]bool{}
		for _, hit := range hits {
			access := hit.Fields.Access[0]
			if checked[access] {
				continue
			}
			checked[access] = true
			stored := s.storedTokens(ctx, hit.ID, access)
			if stored == nil || !s.readership.within(stored, c.tokens) {
				fence()
				return documents
			}
			conditions = append(conditions, cluster.Not(cluster.Term(store.MarkAccessField, access)))
		}
		if total <= len(hits) {
			return documents
		}
	}
	// There are too many different tokens to be sure. Something was said to have changed here, and a
	// fence hides nothing from those who may read.
	if targeted {
		fence()
	}
	return documents
}
