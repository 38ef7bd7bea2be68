package api

import (
	"net/http"

	"github.com/aclsync/aclsync/internal/explain"
)

const (
	defaultHits = 50
	maxHits     = 10_000
)

func (a *API) lookupRoutes(route router) {
	route("POST /_aclsync/search", a.searchAs, admin)
	route("GET /_aclsync/explain", a.explain, admin)
	route("GET /_aclsync/who", a.who, admin)
}

func (a *API) explain(r *request) (any, error) { return a.Explainer.Explain(r.Context(), r.question()) }
func (a *API) who(r *request) (any, error)     { return a.Explainer.Who(r.Context(), r.question()) }

func (r *request) question() explain.Question {
	query := r.URL.Query()
	return explain.Question{User: query.Get("user"), Source: query.Get("source"), ID: query.Get("id"), By: string(r.caller)}
}

func (a *API) searchAs(r *request) (any, error) {
	body := struct {
		User    string   `json:"user"`
		Text    string   `json:"text"`
		Sources []string `json:"sources"`
		Size    int      `json:"size"`
	}{Size: defaultHits}
	if err := r.decode(&body); err != nil {
		return nil, err
	}
	if err := checkSources(body.Sources); err != nil {
		return nil, err
	}
	if body.Size < 0 || body.Size > maxHits {
		return nil, refuse(http.StatusBadRequest, "size is a number from 0 to %d", maxHits)
	}
	return a.Explainer.Search(r.Context(), explain.Search{User: body.User, Text: body.Text, Sources: body.Sources, Size: body.Size, By: string(r.caller)})
}
