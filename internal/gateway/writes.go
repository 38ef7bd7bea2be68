package gateway

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/gateway/query"
)

// The allow-lists of what goes with a write, in the URL or in a body.
var (
	writeOptions = strings.Fields("refresh routing timeout wait_for_active_shards op_type version version_type " +
		"if_seq_no if_primary_term require_alias retry_on_conflict")
	updateKeys = strings.Fields("doc doc_as_upsert detect_noop upsert scripted_upsert if_seq_no if_primary_term")
	// echoOptions ask for the stored document in the answer.
	echoOptions    = strings.Fields("_source _source_includes _source_excludes fields")
	byQueryOptions = strings.Fields("conflicts max_docs refresh requests_per_second scroll_size slices timeout wait_for_active_shards wait_for_completion")
)

// checkOption refuses what is not among allowed, unless the key's rights on the index open it.
func (c *call) checkOption(option, index string, allowed []string) error {
	switch {
	case slices.Contains(allowed, option):
	case option == "pipeline":
		if !c.mayUsePipelines() {
			return errPipeline
		}
	case slices.Contains(echoOptions, option):
		if !c.seesWhole(index) {
			return forbidden("[%s] is not allowed: this key may not read whole documents of [%s]", option, index)
		}
	default:
		return query.NotAllowed(option)
	}
	return nil
}

var errPipeline = forbidden("this key may not choose a [pipeline], which could send documents to any index")

func (c *call) checkParams(index string, allowed []string) error {
	for _, name := range slices.Sorted(maps.Keys(c.params)) {
		if err := c.checkOption(name, index, allowed); err != nil {
			return err
		}
	}
	return nil
}

// checkUpdate returns the body to send. It refuses an update under a field rule or a role query, which
// could copy a hidden value to a visible place.
func (c *call) checkUpdate(index string, body []byte) ([]byte, error) {
	if slices.ContainsFunc(c.limits(toWrite, index), func(rules roles.Union) bool { return !rules.Everything() }) {
		return nil, updateRefused(index)
	}
	body, err := query.Canonical(body)
	if err != nil {
		return nil, err
	}
	for key := range gjson.ParseBytes(body).ForEach {
		if key.Str == "script" {
			err = c.checkScript(index)
		} else {
			err = c.checkOption(key.Str, index, updateKeys)
		}
		if err != nil {
			return nil, err
		}
	}
	return body, nil
}

// checkScript keeps a script from what the key may not read. It could hand that over in many ways,
// such as by making it the name of a new field, which _mapping then shows.
func (c *call) checkScript(name string) error {
	indexes, err := c.named(name)
	if err != nil {
		return err
	}
	mayRead := c.grant(name).Read.Any()
	isSynced := slices.ContainsFunc(indexes, (*index).marked)
	if !mayRead || isSynced {
		return badRequest("[script] is not allowed: it could reveal what this key may not read in [%s]; send [doc]", name)
	}
	return nil
}

// requireForDocuments is require for a request whose documents are sent unread.
func (c *call) requireForDocuments(name string) error {
	indexes, err := c.require(name)
	if err != nil {
		return err
	}
	return c.checkTakesDocuments(name, indexes...)
}

func updateRefused(index string) error {
	return forbidden("an update is not allowed where a role limits the fields or documents, as in [%s]", index)
}

func (c *call) writeDocument() (reply, error) {
	index := c.route.index
	if err := c.requireForDocuments(index); err != nil {
		return reply{}, err
	}
	if err := c.checkParams(index, writeOptions); err != nil {
		return reply{}, err
	}
	if c.route.api != "_update" {
		return c.forward(c.route.path(index), c.params, c.body)
	}
	body, err := c.checkUpdate(index, c.body)
	if err != nil {
		return reply{}, err
	}
	whole := c.seesWhole(index)
	answer, err := c.forward(c.route.path(index), c.params, body)
	if err == nil && !whole {
		return c.withholdReasons(answer)
	}
	return answer, err
}

// writeByQuery rewrites the query as for a search, so that it picks out only what the key may see.
func (c *call) writeByQuery() (reply, error) {
	s, rest, params, err := c.readByQuery()
	if err != nil {
		return reply{}, err
	}
	s.Target.Indexes = strings.Split(c.route.index, ",")
	selected, err := c.resolve(s.Target)
	if err != nil {
		return reply{}, err
	}
	if len(selected) == 0 { // An empty list in the path would stand for every index.
		return reply{}, c.forbiddenIndex(c.route.index)
	}
	whole := true
	for _, r := range selected {
		for _, name := range r.names {
			whole = whole && c.seesWhole(name)
			if err := c.checkByQuery(name, r.index, rest); err != nil {
				return reply{}, err
			}
		}
	}
	views, err := c.views(selected)
	if err != nil {
		return reply{}, err
	}
	rendered, err := s.Render(query.NewScope(views))
	if err != nil {
		return reply{}, err
	}
	maps.Copy(params, rendered.Params)
	body := `{"query":` + gjson.GetBytes(rendered.Body, "query").Raw
	for _, key := range slices.Sorted(maps.Keys(rest)) {
		body += `,"` + key + `":` + rest[key].Raw
	}
	body += "}"
	answer, err := c.forward(cluster.Path(strings.Join(rendered.Indexes, ","), c.route.api), params, []byte(body))
	if err == nil && !whole {
		return c.withholdReasons(answer)
	}
	return answer, err
}

// checkByQuery checks a write by query, whose body has rest beside the query, on one index.
func (c *call) checkByQuery(name string, x *index, rest map[string]gjson.Result) error {
	if c.route.api == "_delete_by_query" {
		return nil
	}
	if c.limitsFields(name) {
		return updateRefused(name)
	}
	if rest["script"].Exists() {
		if err := c.checkScript(name); err != nil {
			return err
		}
	}
	return c.checkTakesDocuments(name, x)
}

// readByQuery splits a write by query into the search that selects the documents, the body's other
// members, and the other URL parameters.
func (c *call) readByQuery() (s *query.Search, rest map[string]gjson.Result, params url.Values, err error) {
	body, err := query.Canonical(c.body)
	if err != nil {
		return nil, nil, nil, err
	}
	choice := ""
	choosing := url.Values{}
	params = url.Values{}
	rest = map[string]gjson.Result{}
	for key, content := range gjson.ParseBytes(body).ForEach {
		switch key.Str {
		case "query":
			choice = `{"query":` + content.Raw + "}"
		case "script", "max_docs", "conflicts", "slice":
			rest[key.Str] = content
		default:
			return nil, nil, nil, query.NotAllowed(key.Str)
		}
	}
	if rest["slice"].Get("field").Exists() { // It would pick documents by a field that may be hidden.
		return nil, nil, nil, query.NotAllowed("slice.field")
	}
	for name, values := range c.params {
		switch {
		case name == "pipeline" && !c.mayUsePipelines():
			return nil, nil, nil, errPipeline
		case name == "pipeline" || slices.Contains(byQueryOptions, name):
			params[name] = values
		case name == "min_score" || name == "terminate_after": // A count takes them, and here they would be lost.
			return nil, nil, nil, query.NotAllowed(name)
		default:
			choosing[name] = values
		}
	}
	if c.route.api == "_delete_by_query" && choice == "" && !choosing.Has("q") {
		return nil, nil, nil, badRequest("[_delete_by_query] needs a [query]")
	}
	s, err = query.ParseCount([]byte(choice), choosing)
	return s, rest, params, err
}
