package explain

import (
	"cmp"
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
)

// Who lists the people whose filter matches a document now. It does not ask the source.
func (l *Explainer) Who(ctx context.Context, q Question) (*Readers, error) {
	x, err := l.indexed(ctx, q)
	if err != nil {
		return nil, err
	}
	l.audit.Info("listed a document's readers", zap.String("source", q.Source), zap.String("id", q.ID), zap.String("by", q.By))
	r := &Readers{Source: q.Source, ID: q.ID, Title: x.title, People: []Reader{}, Evidence: x.evidence(), Notes: l.notes(ctx, x)}
	if !x.found {
		r.Notes = append(r.Notes, "The index has no such document. `aclsync explain` says whether the source has.")
	}
	now := time.Now()
	fencedOut := 0
	err = l.Store.Members(ctx, q.Source, func(m store.Member) {
		if len(m.Tokens) > 0 {
			r.Known++
		}
		shared := x.shared(m.Tokens)
		switch {
		case len(shared) == 0 || x.stopped != "":
		case !PassesFences(x.state, x.fences, &m.AccessDocument, now):
			fencedOut++
		default:
			r.People = append(r.People, Reader{User: m.Params().User, Login: m.Identity.Username, Tokens: shared})
		}
	})
	r.Fences = status.DescribeFences(x.fences)
	if len(r.Fences) > 0 && x.stopped == "" {
		r.Notes = append(r.Notes, fenceNote(r.Fences, fencedOut))
	}
	slices.SortFunc(r.People, func(a, b Reader) int { return cmp.Compare(a.User, b.User) })
	return r, err
}
