package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/gateway"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/sources/pushed"
	"github.com/aclsync/aclsync/internal/store"
)

func (a *API) pushRoutes(route router) {
	const source = "/_aclsync/sources/{name}/"
	for path, action := range map[string]pushed.Action{
		"documents":         pushed.PutDocuments,
		"documents/delete":  pushed.DeleteDocuments,
		"permissions":       pushed.SetPermissions,
		"identities":        pushed.PutIdentities,
		"identities/delete": pushed.DeleteIdentities,
	} {
		route("POST "+source+path, a.pushing(func(p push) (any, error) { return p.lines(action) }, "wait"))
	}
	route("POST "+source+"snapshots", a.pushing(push.begin, "only"))
	route("POST "+source+"snapshots/{id}/commit", a.pushing(push.commit, "ignore_rejected"))
	route("DELETE "+source+"snapshots/{id}", a.pushing(push.abandon))
}

// A push is a request that carries the token of the source which it names.
type push struct {
	*request
	api    *API
	source *sources.Source
	inbox  *pushed.Inbox
}

// pushing authenticates a request, and tells a stranger nothing of which sources there are.
func (a *API) pushing(handle func(push) (any, error), parameters ...string) handler {
	return func(r *request) (any, error) {
		var token config.Secret
		source := a.Catalog.Sources[r.PathValue("name")]
		if source != nil {
			token = sources.PushToken(source.Config)
		}
		scheme, presented, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		// The comparison runs even for an unknown source, so that its timing gives nothing away.
		matches := equal(strings.TrimSpace(presented), token.Reveal())
		isBearer := strings.EqualFold(scheme, "Bearer")
		if !matches || !token.IsSet() || !isBearer {
			return nil, refuse(http.StatusUnauthorized, "send the token of this push source as `Authorization: Bearer`")
		}
		for name := range r.URL.Query() {
			if !slices.Contains(parameters, name) {
				return nil, refuse(http.StatusBadRequest, "this route has no parameter %q", name)
			}
		}
		if err := a.Store.Ensure(r.Context()); err != nil {
			return nil, err
		}
		answer, err := handle(push{r, a, source, pushed.New(a.Store, source.Name)})
		switch {
		case errors.Is(err, pushed.ErrNoSnapshot):
			return nil, refuse(http.StatusNotFound, "%v", err)
		case errors.Is(err, pushed.ErrRejected):
			return nil, refuse(http.StatusConflict, "%v; send them again, and commit with ?ignore_rejected=true", err)
		case errors.Is(err, pushed.ErrApplied):
			return nil, refuse(http.StatusConflict, "%v", err)
		}
		return answer, err
	}
}

func (p push) flag(name string) (bool, error) {
	query := p.URL.Query()
	if query.Get(name) == "" {
		return query.Has(name), nil
	}
	set, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, refuse(http.StatusBadRequest, "%s is true or false", name)
	}
	return set, nil
}

// takes refuses people for a source that would never read them.
func (p push) takes(side store.Kind) error {
	if side == store.KindAccess && len(p.source.Config.Directory) > 0 {
		return refuse(http.StatusBadRequest, "this source takes its people and groups from a directory")
	}
	return nil
}

func (p push) batch(action pushed.Action) (*pushed.Batch, error) {
	if encoding := p.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, refuse(http.StatusUnsupportedMediaType, "send the body without a Content-Encoding")
	}
	tooLarge := refuse(http.StatusRequestEntityTooLarge, "the body is larger than %s; nothing was stored", config.Size(pushed.MaxBody))
	if p.ContentLength > pushed.MaxBody {
		return nil, tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(p.Body, pushed.MaxBody+1))
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "the body was cut short; nothing was stored")
	} else if len(body) > pushed.MaxBody {
		return nil, tooLarge
	}
	batch, err := action.Parse(body)
	if errors.Is(err, pushed.ErrTooManyLines) {
		return nil, refuse(http.StatusRequestEntityTooLarge, "%v; nothing was stored", err)
	} else if err != nil {
		return nil, refuse(http.StatusBadRequest, "%v; nothing was stored", err)
	}
	return batch, nil
}

func (p push) lines(action pushed.Action) (any, error) {
	wait, err := p.flag("wait")
	if err != nil {
		return nil, err
	}
	if err := p.takes(action.Side); err != nil {
		return nil, err
	}
	batch, err := p.batch(action)
	if err != nil {
		return nil, err
	}
	// What is stored must get its trigger, even if the caller hangs up or the rest fails.
	storeErr := p.inbox.Store(context.WithoutCancel(p.Context()), batch)
	work, err := p.trigger(batch.Hint())
	err = errors.Join(storeErr, err)
	if err != nil {
		return nil, err
	}
	answer := struct {
		Errors bool `json:"errors"`
		*pushed.Progress
		Results []pushed.Result `json:"results"`
	}{Errors: batch.Failed(), Results: batch.Results}
	if wait {
		answer.Progress, err = p.wait(work)
	}
	return answer, err
}

// trigger stores the work for a change that may have been stored, even if the caller has hung up.
func (p push) trigger(hint connectors.Hint) (trigger.Work, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(p.Context()), time.Minute)
	defer cancel()
	work := trigger.ForHint(hint, trigger.ByWebhook, time.Now())
	return work, p.api.Triggers.Add(ctx, work, p.source.Name)
}

func (p push) wait(work trigger.Work) (*pushed.Progress, error) {
	progress, err := p.inbox.Wait(p.Context(), p.api.Triggers, work)
	gateway.Outwait()
	return &progress, err
}

type snapshotAnswer struct {
	Snapshot string `json:"snapshot"`
	*pushed.Progress
}

func (p push) begin() (any, error) {
	var sides []store.Kind
	switch p.URL.Query().Get("only") {
	case "documents":
		sides = []store.Kind{store.KindContent}
	case "identities":
		sides = []store.Kind{store.KindAccess}
	case "":
		sides = slices.DeleteFunc(slices.Clone(store.Kinds), func(side store.Kind) bool { return p.takes(side) != nil })
	default:
		return nil, refuse(http.StatusBadRequest, "only is documents or identities")
	}
	if err := p.takes(sides[0]); err != nil {
		return nil, err
	}
	id, err := p.inbox.Begin(p.Context(), sides)
	return snapshotAnswer{Snapshot: id}, err
}

func (p push) commit() (any, error) {
	ignoreRejected, err := p.flag("ignore_rejected")
	if err != nil {
		return nil, err
	}
	id := p.PathValue("id")
	sides, err := p.inbox.Commit(context.WithoutCancel(p.Context()), id, ignoreRejected)
	if err != nil {
		return nil, err
	}
	progress, err := p.resync("snapshot committed", sides)
	if err == nil && progress.Searchable {
		err = p.inbox.Purge(p.Context(), id)
	}
	return snapshotAnswer{id, progress}, err
}

func (p push) abandon() (any, error) {
	id := p.PathValue("id")
	sides, err := p.inbox.Abandon(context.WithoutCancel(p.Context()), id)
	if err != nil {
		return nil, err
	}
	progress, err := p.resync("snapshot abandoned", sides)
	return snapshotAnswer{id, progress}, err
}

// resync asks for a full sync of the given kinds, and waits for it.
func (p push) resync(event string, sides []store.Kind) (*pushed.Progress, error) {
	p.api.Log.Named("audit").Info(event, zap.String("source", p.source.Name), zap.String("snapshot", p.PathValue("id")))
	work, err := p.trigger(connectors.Hint{Documents: slices.Contains(sides, store.KindContent), People: slices.Contains(sides, store.KindAccess)})
	if err != nil {
		return nil, err
	}
	return p.wait(work)
}
