package content

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// maxRemembered bounds each of a readership's maps.
const maxRemembered = 4096

// A readership compares who is admitted by two lists of tokens. It remembers its results, because
// most documents share a few lists. Its methods may be called concurrently.
type readership struct {
	mu sync.Mutex
	// known has tokens by their fingerprint, and inside the results of within.
	known  map[int64]*tokens
	inside map[[2]int64]bool
}

// within reports whether outer is sure to admit everyone whom inner admits.
func (r *readership) within(inner, outer *tokens) bool {
	if inner.fingerprint == outer.fingerprint {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	pair := [2]int64{inner.fingerprint, outer.fingerprint}
	result, isKnown := r.inside[pair]
	if isKnown {
		return result
	}
	if r.inside == nil || len(r.inside) == maxRemembered {
		r.inside = map[[2]int64]bool{}
	}
	r.inside[pair] = inner.compiled.Policy.Within(outer.compiled.Policy)
	return r.inside[pair]
}

func (r *readership) remember(t *tokens) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.known == nil || len(r.known) == maxRemembered {
		r.known = map[int64]*tokens{}
	}
	r.known[t.fingerprint] = t
}

func (r *readership) recall(fingerprint int64) *tokens {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.known[fingerprint]
}

// narrowest returns tokens that admit only those whom both the old and the next ones admit. Where
// one admits no more than the other, it is that one. Intersecting the lists would be safe too, but
// hides too much: `aclsync:everyone` and a group's token have nothing in common.
func (p *pass) narrowest(old, next *tokens) *tokens {
	r := &p.session.readership
	switch {
	case r.within(old, next):
		return old
	case r.within(next, old):
		return next
	}
	joined := p.job.compiler.join(old, next)
	p.job.compiler.use(joined)
	// Without this, a comparison that runs out of its budget would join them again and again.
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inside[[2]int64{joined.fingerprint, next.fingerprint}] = true
	return joined
}

// storedTokens returns the tokens that have a fingerprint, which the given document is known to
// carry. It returns nil if they, or the policy behind them, cannot be told.
func (s *Session) storedTokens(ctx context.Context, documentID string, fingerprint int64) *tokens {
	known := s.readership.recall(fingerprint)
	if known != nil || fingerprint == 0 {
		return known
	}
	docs, err := s.store.Cluster.MultiGet(ctx, cluster.Ref{Index: s.index, ID: documentID, Only: []string{store.TokenField}})
	var stored store.ContentValues
	if err != nil || !docs[0].Found || json.Unmarshal(docs[0].Source, &stored) != nil {
		return nil
	}
	var plain []identity.Principal
	for _, token := range stored.Tokens {
		plain = append(plain, identity.Principal(token))
	}
	p := policy.Policy{policy.AnyOf("", plain...)}
	i := slices.IndexFunc(stored.Tokens, func(token string) bool { return strings.HasPrefix(token, policy.TokenPrefix) })
	if i >= 0 {
		p, err = s.store.PolicyOf(ctx, s.source.Name, stored.Tokens[i])
	}
	t := tokensOf(p)
	if err != nil || t.fingerprint != fingerprint {
		return nil
	}
	s.readership.remember(t)
	return t
}
