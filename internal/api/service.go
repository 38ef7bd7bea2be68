package api

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/sync/webhook"
)

func (a *API) serviceRoutes(route router) {
	route("GET /_aclsync/metrics", a.metrics, admin, scraper)
	route("GET /_aclsync/status", a.status, admin)
	route("POST /_aclsync/sources/{name}/sync", a.sync, admin)
	route("POST /_aclsync/hooks/{name}", a.hook)
}

func (a *API) metrics(r *request) (any, error) {
	a.Metrics.ServeHTTP(r.writer, r.Request)
	return nil, nil
}

func (a *API) status(r *request) (any, error) {
	runs := 1
	if text := r.URL.Query().Get("runs"); text != "" {
		var err error
		runs, err = strconv.Atoi(text)
		if err != nil || runs < 1 {
			return nil, refuse(http.StatusBadRequest, "runs is a number from 1")
		}
	}
	return a.reader().Read(r.Context(), a.Config.SourceNames(), runs)
}

func (a *API) source(r *request) (*sources.Source, error) {
	if source := a.Catalog.Sources[r.PathValue("name")]; source != nil {
		return source, nil
	}
	return nil, refuse(http.StatusNotFound, "there is no such source")
}

// accept answers once the work is stored.
func (a *API) accept(r *request, source *sources.Source, work trigger.Work, ignored []string) (any, error) {
	if err := a.Triggers.Add(r.Context(), work, source.Name); err != nil {
		return nil, err
	}
	reply(r.writer, http.StatusAccepted, struct {
		Accepted bool     `json:"accepted"`
		Ignored  []string `json:"ignored,omitempty"`
	}{true, ignored})
	return nil, nil
}

func (a *API) sync(r *request) (any, error) {
	source, err := a.source(r)
	if err != nil {
		return nil, err
	}
	body := struct {
		Kind  string `json:"kind"`
		Force bool   `json:"force"`
	}{Kind: "full"}
	if err := r.decode(&body); err != nil {
		return nil, err
	}
	item := trigger.Item{Key: trigger.Key{Want: trigger.Full}, Cause: trigger.ByAdmin, Since: time.Now().UTC()}
	if body.Force {
		item.Want = trigger.Force
	} else if body.Kind == "incremental" {
		item.Want = trigger.Incremental
	}
	work := trigger.Work{store.KindAccess: {item}}
	switch body.Kind {
	case "full", "incremental":
		// Force applies only to the kind of sync that was named, since that is the preview which the
		// administrator has seen.
		work[store.KindContent] = []trigger.Item{item}
		work[store.KindAccess][0].Want = trigger.Full
	case "access_control":
	default:
		return nil, refuse(http.StatusBadRequest, "kind is full, incremental or access_control")
	}
	a.Log.Named("audit").Info("sync asked for", zap.String("source", source.Name), zap.String("kind", body.Kind), zap.Bool("force", body.Force))
	return a.accept(r, source, work, nil)
}

// maxVendorBody admits the largest delivery that GitHub sends.
const maxVendorBody = 25 << 20

func (a *API) hook(r *request) (any, error) {
	arrived := time.Now()
	source, err := a.source(r)
	if err != nil {
		return nil, err
	}
	limit := int64(maxBody)
	if _, ok := source.Connector.(connectors.Receiver); ok && source.Config.WebhookSecret.IsSet() {
		limit = maxVendorBody
	}
	body, err := r.body(limit)
	if err != nil {
		return nil, err
	}
	delivery := connectors.Delivery{Header: r.Header, Query: r.URL.Query(), Body: body, Secret: source.Config.WebhookSecret.Reveal()}
	receipt, ignored, err := webhook.Receive(source.Connector, delivery)
	switch {
	case errors.Is(err, connectors.ErrUnsigned):
		return nil, refuse(http.StatusUnauthorized, "the signature is missing or wrong, or the source has no webhook_secret")
	case err != nil:
		return nil, refuse(http.StatusBadRequest, "%v", err)
	case receipt.Challenge != "":
		r.writer.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(r.writer, receipt.Challenge)
		return nil, nil
	}
	return a.accept(r, source, trigger.ForHint(receipt.Hint, trigger.ByWebhook, arrived), ignored)
}
