package api

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/gateway/query"
)

// securityRoutes are Elasticsearch's API for keys.
func (a *API) securityRoutes(route router) {
	for pattern, handle := range map[string]handler{
		"POST /_security/api_key":     a.createAPIKey,
		"PUT /_security/api_key":      a.createAPIKey,
		"GET /_security/api_key":      a.getAPIKeys,
		"DELETE /_security/api_key":   a.invalidateAPIKeys,
		"PUT /_security/api_key/{id}": a.updateAPIKey,
	} {
		route(pattern, func(r *request) (any, error) {
			r.writer.Header().Set("X-Elastic-Product", "Elasticsearch") // Its clients refuse an answer without it.
			return handle(r)
		}, admin)
	}
}

// keyParts are what can be both given and updated.
type keyParts struct {
	Descriptors json.RawMessage            `json:"role_descriptors"`
	Metadata    map[string]json.RawMessage `json:"metadata"`
	Expiration  config.Duration            `json:"expiration"`
}

func (p keyParts) hasDescriptors() bool {
	return p.Descriptors != nil && string(p.Descriptors) != "null"
}

// request describes the key to issue. If its descriptors name no person, it belongs to a service with
// the given name.
func (p keyParts) request(r *request, name string) (keys.Request, error) {
	request := keys.Request{Name: name, TTL: time.Duration(p.Expiration), By: string(r.caller)}
	if p.Metadata != nil {
		request.Metadata, _ = json.Marshal(p.Metadata) // It was decoded from JSON.
	}
	if !p.hasDescriptors() {
		return request, nil
	}
	var read *descriptors
	text, err := query.Canonical(p.Descriptors)
	if err == nil {
		read, err = readDescriptors(text)
	}
	if err != nil {
		return request, refuse(http.StatusBadRequest, "role_descriptors: %v", err)
	}
	for _, warning := range read.warnings {
		r.warn(warning)
	}
	request.Own = read.roles
	request.Descriptors = p.Descriptors
	request.User = read.user
	if read.user == "" {
		request.Service = name
	}
	return request, nil
}

func (r *request) warn(text string) {
	r.writer.Header().Add("Warning", "299 aclsync "+strconv.QuoteToASCII(text))
}

func (a *API) createAPIKey(r *request) (any, error) {
	var body struct {
		Name string `json:"name"`
		keyParts
	}
	if err := r.decode(&body); err != nil {
		return nil, err
	}
	if body.Name == "" || !body.hasDescriptors() {
		return nil, refuse(http.StatusBadRequest, "name and role_descriptors are required; a key does not inherit its issuer's rights")
	}
	request, err := body.request(r, body.Name)
	if err != nil {
		return nil, err
	}
	issued, err := a.Keys.Issue(r.Context(), request)
	for _, warning := range issued.Warnings {
		r.warn(warning)
	}
	return struct {
		ID         string `json:"id"`
		Name       string `json:"name"`
		Expiration int64  `json:"expiration"`
		APIKey     string `json:"api_key"`
		Encoded    string `json:"encoded"`
	}{issued.ID, issued.Name, issued.Expiration, issued.APIKey, issued.Encoded}, err
}

func (a *API) updateAPIKey(r *request) (any, error) {
	var body keyParts
	if err := r.decode(&body); err != nil {
		return nil, err
	}
	key, err := a.Keys.Get(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	if body.hasDescriptors() && key.Descriptors == nil {
		// Descriptors that name nobody would take the token filter off a key that a person already holds.
		return nil, refuse(http.StatusBadRequest, "the key %s was not made from role_descriptors, and cannot be given any; issue a new one", key.ID)
	}
	request, err := body.request(r, key.Name)
	if err != nil {
		return nil, err
	}
	updated, err := a.Keys.Update(r.Context(), key.ID, request)
	return struct {
		Updated bool `json:"updated"`
	}{updated}, err
}

// A keyChoice says which keys to get or invalidate. They must fit all of it.
type keyChoice struct {
	ID       string   `json:"id"`
	IDs      []string `json:"ids"`
	Name     string   `json:"name"`
	Username string   `json:"username"`
	Realm    string   `json:"realm_name"`
	// Owner chooses every key, since the admin token stands for whoever issued them.
	Owner bool `json:"owner"`
}

// realm is what Elasticsearch's shapes call the place where a key's user is known.
const realm = "aclsync"

func (c keyChoice) ids() []string {
	if c.ID != "" {
		return append(slices.Clip(c.IDs), c.ID)
	}
	return c.IDs
}

func (a *API) choose(r *request, c keyChoice) (found []keys.Key, err error) {
	if len(c.ids()) == 0 {
		found, err = a.Keys.List(r.Context(), "")
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(c.ids()))) {
		key, err := a.Keys.Get(r.Context(), id)
		if err == nil {
			found = append(found, key)
		} else if !errors.Is(err, keys.ErrNotFound) {
			return nil, err
		}
	}
	return slices.DeleteFunc(found, func(k keys.Key) bool { return !c.matches(k) }), err
}

// matches reports whether a key has the chosen name, realm and holder.
func (c keyChoice) matches(k keys.Key) bool {
	nameFits := c.Name == "" || query.Match(c.Name, k.Name)
	realmFits := c.Realm == "" || c.Realm == realm
	holderFits := c.Username == "" || k.Service == c.Username || k.User == identity.FoldName(c.Username)
	return nameFits && realmFits && holderFits
}

type apiKey struct {
	ID           string          `json:"id"`
	Name         string          `json:"name"`
	Type         string          `json:"type"`
	Creation     int64           `json:"creation"`
	Expiration   int64           `json:"expiration"`
	Invalidated  bool            `json:"invalidated"`
	Invalidation int64           `json:"invalidation,omitempty"`
	Username     string          `json:"username"`
	Realm        string          `json:"realm"`
	Metadata     json.RawMessage `json:"metadata"`
	Descriptors  json.RawMessage `json:"role_descriptors"`
}

func showAPIKey(k keys.Key) apiKey {
	orEmpty := func(object json.RawMessage) json.RawMessage { return json.RawMessage(cmp.Or(string(object), "{}")) }
	shown := apiKey{
		ID: k.ID, Name: k.Name, Type: "rest", Creation: k.Created.UnixMilli(), Expiration: k.Expires.UnixMilli(), Invalidated: !k.Ended.IsZero(),
		Username: k.Holder(), Realm: realm, Metadata: orEmpty(k.Metadata), Descriptors: orEmpty(k.Descriptors),
	}
	if shown.Invalidated {
		shown.Invalidation = k.Ended.UnixMilli()
	}
	return shown
}

var listParams = strings.Fields("id name username realm_name owner active_only with_limited_by with_profile_uid pretty human error_trace")

func (a *API) getAPIKeys(r *request) (any, error) {
	params := r.URL.Query()
	for name := range maps.Keys(params) {
		if !slices.Contains(listParams, name) {
			return nil, refuse(http.StatusBadRequest, "the parameter %.100q is unknown", name)
		}
	}
	found, err := a.choose(r, keyChoice{ID: params.Get("id"), Name: params.Get("name"), Username: params.Get("username"), Realm: params.Get("realm_name")})
	if err != nil {
		return nil, err
	}
	var answer struct {
		Keys []apiKey `json:"api_keys"`
	}
	answer.Keys = []apiKey{}
	activeOnly := params.Has("active_only") && params.Get("active_only") != "false"
	for _, k := range found {
		if !activeOnly || k.Live(time.Now()) {
			answer.Keys = append(answer.Keys, showAPIKey(k))
		}
	}
	if params.Get("id") != "" && len(answer.Keys) == 0 {
		reply(r.writer, http.StatusNotFound, answer)
		return nil, nil
	}
	return answer, nil
}

func (a *API) invalidateAPIKeys(r *request) (any, error) {
	var c keyChoice
	if err := r.decode(&c); err != nil {
		return nil, err
	}
	// An empty list of ids, or no choice at all, must not be taken to mean every key.
	hasFilter := c.Name != "" || c.Username != "" || c.Realm != "" || c.Owner
	choosesByFilter := hasFilter && c.IDs == nil
	if len(c.ids()) == 0 && !choosesByFilter {
		return nil, refuse(http.StatusBadRequest, "choose keys by ids, which must not be empty, or by name or username")
	}
	found, err := a.choose(r, c)
	if err != nil {
		return nil, err
	}
	ended, err := a.Keys.Invalidate(r.Context(), found, "invalidated with the "+string(r.caller))
	before := []string{}
	for _, k := range found {
		if !slices.Contains(ended, k.ID) {
			before = append(before, k.ID)
		}
	}
	return struct {
		Invalidated []string `json:"invalidated_api_keys"`
		Before      []string `json:"previously_invalidated_api_keys"`
		Errors      int      `json:"error_count"`
	}{ended, before, 0}, err
}
