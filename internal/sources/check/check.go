// Package check checks a connector's answers against each other, without changing the system behind it.
package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
)

const (
	// sampleSize is how many documents are asked for by id.
	sampleSize = 3
	absentID   = "aclsync-no-such-document"
)

// A Report is the outcome of checking a source.
type Report struct {
	OK       bool     `json:"ok"`
	Checks   []Check  `json:"checks"`
	Warnings []string `json:"warnings"`
}

// A Check is one step of a Report.
type Check struct {
	Name    string `json:"name"`
	OK      bool   `json:"ok"`
	Message string `json:"message"`
}

// Note adds a check, and reports whether it passed.
func (r *Report) Note(name, detail string, err error) bool {
	if err != nil {
		r.OK = false
		detail = err.Error()
	}
	r.Checks = append(r.Checks, Check{name, err == nil, detail})
	return err == nil
}

// Run reads a source several times. With people, it also reads those that the source has of its own.
func Run(ctx context.Context, source connectors.Source, people bool) Report {
	r := Report{OK: true, Warnings: []string{}}
	first, err := observe(func(sink connectors.Sink) error { return source.List(ctx, sink) })
	r.Warnings = append(r.Warnings, abridge(first.warnings)...)
	listed := r.Note("documents", fmt.Sprintf("%d listed", len(first.documents)), errors.Join(err, first.closedDocuments()))
	if listed {
		second, err := observe(func(sink connectors.Sink) error { return source.List(ctx, sink) })
		r.Note("second listing", "the same as the first", errors.Join(err, differences(first.documents, second.documents)))
		if fetcher, ok := source.(connectors.Fetcher); ok {
			r.Note("documents by id", "the same as in the listing", fetchSample(ctx, fetcher, first.documents))
		}
		if len(first.documents) == 0 {
			r.Warnings = append(r.Warnings, "there are no documents, so little was checked")
		}
	}
	if directory, ok := source.(connectors.Directory); ok && people {
		listing, err := directory.Identities(ctx)
		r.Note("identities", fmt.Sprintf("people: %d, groups: %d", len(listing.Users), len(listing.Groups)), err)
		if err == nil {
			roster := identity.NewRoster(listing, identity.RosterOptions{})
			r.Warnings = slices.Concat(r.Warnings, abridge(roster.Warnings), abridge(unheld(roster, first.named)))
		}
	}
	return r
}

// fetchSample asks for a few documents, and for one that does not exist.
func fetchSample(ctx context.Context, fetcher connectors.Fetcher, all map[string]summary) error {
	ids := slices.Sorted(maps.Keys(all))
	want := map[string]summary{}
	var scopes []connectors.Scope
	for i := range sampleSize {
		if len(ids) > 0 {
			id := ids[i*(len(ids)-1)/(sampleSize-1)]
			want[id] = all[id]
		}
	}
	for id := range want {
		scopes = append(scopes, connectors.Scope{ID: id})
	}
	if _, err := fetcher.ScopeOf(absentID); err == nil {
		scopes = append(scopes, connectors.Scope{ID: absentID})
	}
	got, err := observe(func(sink connectors.Sink) error { return fetcher.Fetch(ctx, scopes, sink) })
	return errors.Join(err, differences(want, got.documents))
}

// unheld names the tokens that no one holds, which are often spelt differently on the two sides.
func unheld(roster *identity.Roster, named map[identity.Principal]string) (warnings []string) {
	held := map[identity.Principal]bool{identity.Everyone: true, identity.Nobody: true}
	for i := range roster.People {
		for _, p := range roster.Holds(i) {
			held[p] = true
		}
	}
	for _, p := range slices.Sorted(maps.Keys(named)) {
		if !held[p] {
			warnings = append(warnings, fmt.Sprintf("nobody holds the token %q, which the document %q names", p, named[p]))
		}
	}
	return warnings
}
