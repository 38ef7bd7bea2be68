package audit

import (
	"context"
	"net/http"
	"slices"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/gateway"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler"
	"github.com/aclsync/aclsync/internal/store"
)

func patch(id string, was cluster.Version, body []byte) cluster.Op {
	return cluster.Op{Action: cluster.Patch, ID: id, Was: was, Body: body}
}

// repair marks what differs, runs both syncs and audits again. The syncs read the source afresh
// under their leases, and their holds apply as usual.
func (a *audit) repair(ctx context.Context, o Options) (err error) {
	if err := a.Store.Prepare(ctx); err != nil {
		return err
	}
	syncs := scheduler.New(a.App)
	for _, kind := range store.Kinds {
		if err := a.mark(ctx, syncs, kind); err != nil {
			return err
		}
	}
	var runs []run.Result
	for _, kind := range store.Kinds {
		runs = append(runs, syncs.Sync(ctx, []string{a.Source}, kind, run.Options{})...)
	}
	a.Repair = &Repair{Runs: runs}
	if slices.ContainsFunc(runs, func(r run.Result) bool { return r.Status == run.Failed }) {
		return nil
	}
	gateway.Outwait()
	o.Repair = false
	a.Repair.After, err = Run(ctx, a.Explainer, o)
	return err
}

// mark makes the next sync rewrite what differs. A document stays hidden if that sync fails.
func (a *audit) mark(ctx context.Context, syncs *scheduler.Scheduler, kind store.Kind) error {
	var altered []string
	if kind == store.KindContent {
		altered = a.altered
	}
	if len(a.patches[kind])+len(altered) == 0 {
		return nil
	}
	held, err := syncs.AwaitLease(ctx, a.Source, kind)
	if err != nil {
		return err
	}
	defer held.Release()
	// The content sync stores them anew.
	if err := a.Store.DropPolicies(held.Context(), a.Source, altered); err != nil {
		return err
	}
	// What has been written since it was read is left to the audit that follows.
	overtaken := func(e *cluster.Error) bool { return cluster.IsConflict(e) || e.Status == http.StatusNotFound }
	return a.Store.Cluster.BulkAll(held.Context(), a.Store.Names.Side(kind, a.Source), a.patches[kind], overtaken)
}
