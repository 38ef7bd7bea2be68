package gateway

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/gateway/query"
)

// An inspection checks what an API's path and body name beyond its own indexes.
type inspection func(c *call, body gjson.Result, indexes []*index) error

// inspectionOf is the allow-list of an index's other APIs. It returns nil for an API that could reach
// indexes which the gateway cannot check.
func inspectionOf(api string) inspection {
	switch api {
	case "", "_stats", "_segments", "_recovery", "_shard_stores", "_search_shards", "_refresh", "_flush", "_forcemerge",
		"_cache", "_open", "_close", "_block", "_analyze", "_upgrade":
		return func(*call, gjson.Result, []*index) error { return nil }
	case "_mapping", "_mappings":
		return (*call).inspectMapping
	case "_settings":
		return func(c *call, body gjson.Result, _ []*index) error { return c.inspectSettings(body) }
	case "_alias", "_aliases":
		return (*call).inspectAliasRequest
	case "_clone", "_split", "_shrink", "_rollover":
		return (*call).inspectCopy
	case "_explain", "_validate", "_field_caps":
		return (*call).inspectQueries
	case "_termvectors", "_mtermvectors":
		return (*call).inspectTermVectors
	}
	return nil
}

// administer passes on a request to one of an index's other APIs.
func (c *call) administer() (reply, error) {
	names, indexes, err := c.requireList()
	if err != nil {
		return reply{}, err
	}
	inspect := inspectionOf(c.route.api)
	if inspect == nil {
		return reply{}, badRequest("[%s] is not allowed: the gateway cannot tell which indexes it would reach", c.route)
	}
	body, err := c.inspectable()
	if err == nil {
		err = inspect(c, gjson.ParseBytes(body), indexes)
	}
	if err != nil {
		return reply{}, err
	}
	return c.forward(c.route.path(names...), c.params, body)
}

// inspectable returns the body in the form in which it is checked and sent.
func (c *call) inspectable() ([]byte, error) {
	for name := range c.params {
		// Some APIs take these in place of the body or of parts of the path.
		if slices.Contains([]string{"source", "index", "name", "target", "new_index"}, name) || strings.Contains(name, "pipeline") {
			return nil, query.NotAllowed(name)
		}
	}
	if len(c.body) == 0 {
		return nil, nil
	}
	return query.Canonical(c.body)
}

// requireList checks the path's list. Names stay as they are, and patterns become concrete indexes.
func (c *call) requireList() (names []string, indexes []*index, err error) {
	list := strings.Split(c.route.index, ",")
	if len(list) > maxIndexNames {
		return nil, nil, badRequest("a request may name at most %d indexes", maxIndexNames)
	}
	hasPattern := strings.Contains(c.route.index, "*") || c.route.index == "_all"
	if !hasPattern {
		for _, name := range list {
			behind, err := c.require(name)
			if err != nil {
				return nil, nil, err
			}
			indexes = append(indexes, behind...)
		}
		return list, indexes, nil
	}
	if c.route.api == "" && c.route.uses(http.MethodDelete) {
		return nil, nil, forbidden("this key may not delete indexes by a pattern; name each one")
	}
	selected, err := c.resolve(query.Target{Indexes: list})
	if err != nil {
		return nil, nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(selected)) {
		if x := selected[name].index; c.may(c.use, name, x) {
			names = append(names, name)
			indexes = append(indexes, x)
		}
	}
	if len(names) == 0 {
		return nil, nil, c.forbiddenIndex(c.route.index)
	}
	return names, indexes, nil
}

func (c *call) createIndex() (reply, error) {
	if _, err := c.require(c.route.index); err != nil {
		return reply{}, err
	}
	body, err := c.inspectable()
	if err == nil {
		err = c.inspectDefinition(gjson.ParseBytes(body), c.route.index)
	}
	if err != nil {
		return reply{}, err
	}
	return c.forward(c.route.path(c.route.index), c.params, body)
}

// inspectDefinition checks the body that creates an index.
func (c *call) inspectDefinition(body gjson.Result, index string) error {
	for key, content := range body.ForEach {
		var err error
		switch {
		case !content.IsObject():
			err = badRequest("[%.100s] must be an object", key.Str)
		case key.Str == "mappings":
			err = c.checkMapping(content, []string{index}, false)
		case key.Str == "settings":
			err = c.inspectSettings(content)
		case key.Str == "aliases":
			for name, alias := range content.ForEach {
				err = c.inspectAlias(name.Str, alias, index)
				if err != nil {
					break
				}
			}
		case key.Str != "conditions": // of a rollover
			err = query.NotAllowed(key.Str)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hasMember reports whether any member at any depth passes a test.
func hasMember(v gjson.Result, test func(key string, content gjson.Result) bool) bool {
	if v.Type == gjson.JSON {
		for key, content := range v.ForEach {
			if test(key.Str, content) || hasMember(content, test) {
				return true
			}
		}
	}
	return false
}

func (c *call) inspectSettings(settings gjson.Result) error {
	namesPipeline := func(key string, _ gjson.Result) bool { return strings.HasSuffix(key, "_pipeline") }
	if !c.mayUsePipelines() && hasMember(settings, namesPipeline) {
		return errPipeline
	}
	return nil
}

var aliasKeys = strings.Fields("filter routing index_routing search_routing is_write_index is_hidden")

// inspectAlias checks a new alias for the index of the given name. Rules match an alias by its own
// name, so an alias on which the key has more rights would give it those rights on the index.
func (c *call) inspectAlias(name string, alias gjson.Result, index string) error {
	if _, err := c.require(name); err != nil {
		return err
	}
	through := c.grant(name)
	direct := c.grant(index)
	addsAdmin := through.Admin && !direct.Admin
	addsReading := through.Read.Any() && !direct.Read.Everything()
	addsWriting := through.Write.Any() && !direct.Write.Everything()
	if addsAdmin || addsReading || addsWriting {
		return forbidden("the alias [%s] would give this key more than it has on [%s]", name, index)
	}
	for key, content := range alias.ForEach {
		switch {
		case !slices.Contains(aliasKeys, key.Str):
			return query.NotAllowed(key.Str)
		case key.Str == "filter":
			if err := query.CheckClause("filter", []byte(content.Raw)); err != nil {
				return err
			}
		case content.Type == gjson.JSON:
			return badRequest("[%s] of an alias must be a single value", key.Str)
		}
	}
	return nil
}

func (c *call) inspectAliasRequest(body gjson.Result, _ []*index) error {
	if c.route.readOnly() {
		return nil
	}
	if c.route.id == "" || len(c.route.rest) > 2 {
		return badRequest("name one alias in the path")
	}
	// The key administers the indexes already, so no alias can give it more.
	return c.inspectAlias(c.route.id, body, c.route.id)
}

func (c *call) inspectCopy(body gjson.Result, _ []*index) error {
	target := c.route.index
	if c.route.id != "" {
		target = c.route.id
	}
	if _, err := c.require(target); err != nil {
		return err
	}
	return c.inspectDefinition(body, target)
}

func (c *call) inspectQueries(body gjson.Result, _ []*index) error {
	for key, content := range body.ForEach {
		if key.Str == "query" || key.Str == "index_filter" {
			if err := query.CheckClause(key.Str, []byte(content.Raw)); err != nil {
				return err
			}
		} else if key.Str != "fields" {
			return query.NotAllowed(key.Str)
		}
	}
	return nil
}

// inspectTermVectors allows for a "doc" in the body, which the cluster parses like one that is written.
func (c *call) inspectTermVectors(body gjson.Result, indexes []*index) error {
	err := c.checkTakesDocuments(c.route.index, indexes...)
	hasMember(body, func(key string, content gjson.Result) bool {
		if key == "_index" && err == nil {
			err = c.requireForDocuments(content.Str)
		}
		return err != nil
	})
	return err
}
