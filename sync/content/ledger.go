package content

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

// dropAfter is how many complete listings in a row must do without a policy before it is dropped.
const dropAfter = 2

// A ledger keeps the stored policies in step with the documents that name them.
type ledger struct {
	store  *store.Store
	source string
	// storing is held for all I/O by every ledger of the source, so that a policy is not dropped between being found and being named.
	storing *semaphore.Weighted

	mu sync.Mutex
	// used has the tokens of the run's policies. A token is true once it has been offered for granting.
	used     map[string]bool
	unstored []store.StoredPolicy
	// ungranted are stored and have not been offered, and offered have been and were not granted then.
	ungranted, offered []store.StoredPolicy
}

func newLedger(s *store.Store, source string, storing *semaphore.Weighted) *ledger {
	return &ledger{store: s, source: source, storing: storing, used: map[string]bool{}}
}

// use notes that a document has the policy.
func (l *ledger) use(c policy.Compiled) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, isUsed := l.used[c.Token]
	if !isUsed {
		l.used[c.Token] = false
		l.unstored = append(l.unstored, store.StoredPolicy{Source: l.source, Token: c.Token, Policy: c.Policy})
	}
}

func (l *ledger) pending() []store.StoredPolicy {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.unstored)
}

// flush stores every policy used so far. It comes before the documents that name them.
func (l *ledger) flush(ctx context.Context) error {
	// Policies stay in unstored until they are stored, so none here means that none is on its way.
	if len(l.pending()) == 0 {
		return nil
	}
	if l.storing.Acquire(ctx, 1) != nil {
		return context.Cause(ctx)
	}
	defer l.storing.Release(1)
	pending := l.pending()
	ungranted, err := l.store.UsePolicies(ctx, pending)
	if err != nil {
		return fmt.Errorf("store policies: %w", err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unstored = slices.Delete(l.unstored, 0, len(pending))
	l.ungranted = append(l.ungranted, only(pending, ungranted)...)
	return nil
}

// only returns the policies that have one of the tokens.
func only(policies []store.StoredPolicy, tokens []string) []store.StoredPolicy {
	slices.Sort(tokens)
	return slices.DeleteFunc(slices.Clone(policies), func(p store.StoredPolicy) bool {
		_, found := slices.BinarySearch(tokens, p.Token)
		return !found
	})
}

// offer calls grant if the token of a policy used so far has not been given to those who pass it.
// It reports whether any that it has ever offered may still be waiting.
func (l *ledger) offer(ctx context.Context, grant func(context.Context) error) (waiting bool, err error) {
	err = l.flush(ctx)
	if err != nil {
		return false, err
	}
	l.mu.Lock()
	isNews := len(l.ungranted) > 0
	l.offered = append(l.offered, l.ungranted...)
	l.ungranted = nil
	waiting = len(l.offered) > 0
	for token := range l.used {
		l.used[token] = true
	}
	l.mu.Unlock()
	if isNews {
		err = grant(ctx)
	}
	return waiting, err
}

func (l *ledger) wasOffered(token string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.used[token]
}

// allGranted reports whether an access-control run has granted every policy that was offered.
func (l *ledger) allGranted(ctx context.Context) (bool, error) {
	l.mu.Lock()
	offered := slices.Clone(l.offered)
	l.mu.Unlock()
	ungranted, err := l.store.UsePolicies(ctx, offered)
	return len(ungranted) == 0, err
}

// age follows a complete listing.
func (l *ledger) age(ctx context.Context) error {
	if l.storing.Acquire(ctx, 1) != nil {
		return context.Cause(ctx)
	}
	defer l.storing.Release(1)
	stored, err := l.store.Policies(ctx, l.source, false)
	if err != nil {
		return err
	}
	unused := map[int][]string{}
	l.mu.Lock()
	for _, p := range stored {
		_, isUsed := l.used[p.Token]
		if !isUsed {
			listings := min(p.Unused+1, dropAfter)
			unused[listings] = append(unused[listings], p.Token)
		}
	}
	l.mu.Unlock()
	for listings, tokens := range unused {
		if listings == dropAfter {
			err = l.store.DropPolicies(ctx, l.source, tokens)
		} else {
			err = l.store.MarkUnused(ctx, l.source, tokens, listings)
		}
		if err != nil {
			return fmt.Errorf("retire policies: %w", err)
		}
	}
	return nil
}
