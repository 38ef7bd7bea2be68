package audit

import (
	"cmp"
	"slices"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/status"
)

// An Oracle is what the searches were compared with.
type Oracle string

// The oracles. Both is for an access check that could be asked about some people only.
const (
	AccessCheck  Oracle = "access_check"
	FreshReading Oracle = "fresh_reading"
	Both         Oracle = "access_check_and_fresh_reading"
)

// maxExamples bounds each list in a report.
const maxExamples = 20

// A Report is what an audit found.
type Report struct {
	Source string `json:"source"`
	Oracle Oracle `json:"oracle"`
	// People and Documents count those that the source or the index has.
	People    int `json:"people"`
	Documents int `json:"documents"`

	// These count pairs of person and document.
	Checked   int64 `json:"checked"`
	TooOpen   int64 `json:"too_open"`
	TooClosed int64 `json:"too_closed"`

	TooOpenExamples   []Pair `json:"too_open_examples"`
	TooClosedExamples []Pair `json:"too_closed_examples"`

	// These have other tokens than a sync of the source would give them. All are compared, whatever the sample.
	DifferingDocuments Set `json:"differing_documents"`
	DifferingPeople    Set `json:"differing_people"`
	// DifferingPolicies are stored ones that are not what their token stands for.
	DifferingPolicies Set `json:"differing_policies"`

	// These describe the index, and are not differences.
	UnheldPrincipals  Set `json:"unheld_principals"`
	VisibleToNobody   Set `json:"visible_to_nobody"`
	VisibleToEveryone Set `json:"visible_to_everyone"`
	// UnknownDenies are the denied names that fit no person or group, and so deny nobody.
	UnknownDenies Set `json:"unknown_denies"`
	// WaitingDocuments have not been rewritten yet. Meanwhile a fence or narrower tokens hide them
	// from everyone whom the source denies.
	WaitingDocuments Set `json:"waiting_documents"`
	// Fences are those that applied to searches.
	Fences []status.Fence `json:"fences,omitempty"`
	// Findings are what the source itself finds amiss in its permissions.
	Findings []connectors.Finding `json:"findings,omitempty"`

	Notes  []string `json:"notes"`
	Repair *Repair  `json:"repair,omitempty"`
}

// Differs reports whether the index was found to differ from the source.
func (r *Report) Differs() bool {
	return r.TooOpen+r.TooClosed > 0 || r.DifferingDocuments.Count+r.DifferingPeople.Count+r.DifferingPolicies.Count > 0
}

// A Repair is the syncs that followed an audit, and the audit that followed them.
type Repair struct {
	Runs []run.Result `json:"runs"`
	// After is absent if a sync failed.
	After *Report `json:"after,omitempty"`
}

// A Pair is a person and a document.
type Pair struct {
	User string `json:"user"`
	ID   string `json:"id"`
}

func (p Pair) compare(q Pair) int {
	return cmp.Or(cmp.Compare(p.ID, q.ID), cmp.Compare(p.User, q.User))
}

// A Set is a count, and the first of what was counted.
type Set struct {
	Count    int      `json:"count"`
	Examples []string `json:"examples,omitempty"`
}

func (s *Set) add(name string) {
	s.Count++
	s.Examples = example(s.Examples, name, cmp.Compare)
}

// example keeps the lowest, so that a report does not depend on the order of the work.
func example[T any](kept []T, one T, compare func(T, T) int) []T {
	if i, _ := slices.BinarySearchFunc(kept, one, compare); i < maxExamples {
		return slices.Insert(kept[:min(len(kept), maxExamples-1)], i, one)
	}
	return kept
}
