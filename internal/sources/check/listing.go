package check

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

// maxShown is how many findings of one kind are named. The rest are counted.
const maxShown = 20

// A summary is enough of a document to tell whether it has changed.
type summary struct {
	version string
	policy  [sha256.Size]byte
}

// A listing is a connectors.Sink that keeps no content.
type listing struct {
	mu        sync.Mutex
	documents map[string]summary
	// named has, for each principal in a policy, one document that names it.
	named                      map[identity.Principal]string
	closed, problems, warnings []string
}

func observe(list func(connectors.Sink) error) (*listing, error) {
	l := &listing{documents: map[string]summary{}, named: map[identity.Principal]string{}}
	err := list(l)
	return l, errors.Join(asError(l.problems), err)
}

func (l *listing) Document(d connectors.Document) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, ok := l.documents[d.ID]; ok {
		l.problems = append(l.problems, fmt.Sprintf("%q is listed twice", d.ID))
	}
	if len(d.Policy) == 0 {
		l.closed = append(l.closed, fmt.Sprintf("the permissions of %q cannot be used", d.ID))
	}
	l.documents[d.ID] = summary{d.Version, sha256.Sum256(d.Policy.Simplify().AppendKey(nil))}
	for _, clause := range d.Policy {
		for _, e := range clause.Entries {
			l.named[e.Principal] = d.ID
		}
	}
	return nil
}

func (l *listing) Refused(scope connectors.Scope, err error) {
	l.Incomplete(fmt.Errorf("%q is hidden from everyone: %w", scope.ID, err))
}

func (l *listing) Incomplete(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.problems = append(l.problems, err.Error())
}

func (l *listing) Warn(place, message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.warnings = append(l.warnings, place+": "+message)
}

// closedDocuments names the documents that a sync would close to all.
func (l *listing) closedDocuments() error { return asError(l.closed) }

func differences(want, got map[string]summary) error {
	var found []string
	for id, then := range want {
		now, ok := got[id]
		switch {
		case !ok:
			found = append(found, fmt.Sprintf("%q is missing, and would be deleted", id))
		case now.policy != then.policy:
			found = append(found, fmt.Sprintf("%q has other permissions than in the first listing", id))
		case now.version != then.version:
			found = append(found, fmt.Sprintf("%q has other fields than in the first listing, and would be written again", id))
		}
	}
	for id := range got {
		if _, ok := want[id]; !ok {
			found = append(found, fmt.Sprintf("%q was not in the first listing", id))
		}
	}
	slices.Sort(found)
	return asError(found)
}

func abridge(findings []string) []string {
	if len(findings) <= maxShown {
		return findings
	}
	return append(findings[:maxShown:maxShown], fmt.Sprintf("and %d more", len(findings)-maxShown))
}

func asError(findings []string) error {
	if len(findings) == 0 {
		return nil
	}
	return errors.New(strings.Join(abridge(findings), "\n"))
}
