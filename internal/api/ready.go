package api

import (
	"context"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/status"
)

type condition struct {
	Status string `json:"status"`
}

func (a *API) health(*request) (any, error) { return condition{"ok"}, nil }

// findings are what both answers of the ready route have.
type findings struct {
	Problems []status.ProblemKind `json:"problems,omitempty"`
	// Details are only for the admin token and the metrics token.
	Details []detail `json:"details,omitempty"`
}

type detail struct {
	// Source is absent for a problem of the instance.
	Source string `json:"source,omitempty"`
	status.Problem
}

// whyNotReady has what anyone may be told about each kind of obstacle.
var whyNotReady = map[status.ProblemKind]string{
	status.ClusterUnusable: "the cluster cannot be used; the log says why",
	status.WritesBlocked:   "the cluster blocks writes to aclsync's own indexes, as when a disk is full, so no change can be stored",
	status.ChangeNotStored: "this instance cannot store changes, because the cluster refuses or does not answer its writes; the log says why",
}

// ready needs no credentials. Without them it names only the kinds of problem.
func (a *API) ready(r *request) (any, error) {
	// A caller who hangs up must not interrupt the creation of an index.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), 4*time.Second)
	defer cancel()
	readiness := a.reader().Readiness(ctx)
	found := findings{Problems: readiness.Kinds()}
	if _, err := a.authorise(r.Request, []caller{admin, scraper}); err == nil {
		found.Details = details(readiness)
	}
	obstacle := readiness.Obstacle
	if obstacle == nil {
		return struct {
			condition
			findings
		}{condition{"ready"}, found}, nil
	}
	a.Log.Warn("not ready", zap.String("problem", string(obstacle.Kind)), zap.String("error", obstacle.Cause))
	reply(r.writer, http.StatusServiceUnavailable, struct {
		failure
		findings
	}{newFailure(http.StatusServiceUnavailable, whyNotReady[obstacle.Kind]), found})
	return nil, nil
}

func details(readiness status.Readiness) []detail {
	var all []detail
	if readiness.Obstacle != nil {
		all = append(all, detail{Problem: *readiness.Obstacle})
	}
	for _, source := range readiness.Sources {
		for _, problem := range source.Problems {
			all = append(all, detail{source.Name, problem})
		}
	}
	return all
}
