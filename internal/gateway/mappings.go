package gateway

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/store"
)

// percolator is the type of a field that holds a query. While it indexes one, the cluster carries
// out the query's lookups as our own account, and an error can quote what they found.
const percolator = "percolator"

func (c *call) inspectMapping(body gjson.Result, indexes []*index) error {
	names := strings.Split(c.route.index, ",")
	for _, x := range indexes {
		names = append(names, x.name)
	}
	return c.checkMapping(body, names, slices.ContainsFunc(indexes, (*index).marked))
}

// checkMapping checks a mapping for the indexes of the given names, whether they exist or not.
func (c *call) checkMapping(mapping gjson.Result, names []string, marked bool) error {
	if i := slices.IndexFunc(names, c.limitsFields); i >= 0 {
		return forbidden("[_mapping] and [mappings] are not allowed where a role limits the fields, as in [%s]", names[i])
	}
	// The mark on aclsync's indexes must not be forged. Nor may it be dropped, as any new _meta would do.
	changesMark := func(key string, content gjson.Result) bool {
		return key == "_meta" && (marked || isMark(content))
	}
	if hasMember(mapping, changesMark) {
		return forbidden("[_meta] is not allowed here: aclsync knows its own indexes by it")
	}
	if !c.mayUsePipelines() && hasMember(mapping, readsElsewhere) {
		return forbidden("this key may not map a [percolator] or [lookup] field, which can read any index, or make a type or key from {name}")
	}
	return nil
}

// isMark reports whether a _meta holds aclsync's mark. It uses the parser that reads marks, which
// accepts the key in any letter case.
func isMark(meta gjson.Result) bool {
	_, found := store.ParseMark(json.RawMessage(meta.Raw))
	return found
}

// readsElsewhere reports whether a member of a mapping can make a field that reads other indexes.
// A dynamic template fills in {name}, in keys too, from a document that the key writes.
func readsElsewhere(key string, content gjson.Result) bool {
	const placeholder = "{name}"
	if strings.Contains(key, placeholder) {
		return true
	}
	if key != "type" {
		return false
	}
	return content.Str == percolator || content.Str == "lookup" || strings.Contains(content.Str, placeholder)
}

// checkTakesDocuments refuses indexes in which a document could name another index.
func (c *call) checkTakesDocuments(name string, indexes ...*index) error {
	for _, x := range indexes {
		mapping, err := x.mapping()
		if err != nil {
			return fmt.Errorf("index %s: %w", x.name, err)
		}
		if mapping.Has(percolator) && !c.mayUsePipelines() {
			return forbidden("this key may not send documents to [%s]: a query in its [percolator] field could read any index", name)
		}
	}
	return nil
}
