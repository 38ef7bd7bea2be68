package fakecluster

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"path"
	"strings"
)

func (c *Cluster) createIndex(name string, body []byte) answer {
	if c.indexes[name] != nil {
		return failure{status: http.StatusBadRequest, kind: "resource_already_exists_exception"}.answer()
	}
	var definition struct{ Mappings map[string]json.RawMessage }
	if json.Unmarshal(body, &definition) != nil {
		return c.unknown("the definition " + string(body))
	}
	c.open(name).setMeta(definition.Mappings)
	return acknowledged
}

func (c *Cluster) putMapping(name string, body []byte) answer {
	x := c.indexes[name]
	if x == nil {
		return noIndex.answer()
	}
	if c.refusalOf(name) == DiskFull {
		return DiskFull.failure().answer()
	}
	var mappings map[string]json.RawMessage
	if json.Unmarshal(body, &mappings) != nil {
		return c.unknown("the mapping " + string(body))
	}
	x.setMeta(mappings)
	c.options.Changed(name, nil)
	return acknowledged
}

// setMeta keeps a mapping's `_meta`, which replaces the one before it.
func (x *index) setMeta(mappings map[string]json.RawMessage) {
	maps.DeleteFunc(mappings, func(name string, _ json.RawMessage) bool { return name != "_meta" })
	maps.Copy(x.mappings, mappings)
}

// describe answers with both the mappings and the settings, whichever were asked for.
func (c *Cluster) describe(patterns string, query url.Values) answer {
	type description struct {
		Mappings map[string]json.RawMessage `json:"mappings"`
		Settings json.RawMessage            `json:"settings"`
	}
	found := map[string]description{}
	for pattern := range strings.SplitSeq(patterns, ",") {
		mustExist := !strings.Contains(pattern, "*") && query.Get("ignore_unavailable") != "true"
		if mustExist && c.indexes[pattern] == nil {
			return noIndex.answer()
		}
		for name, x := range c.indexes {
			matches, _ := path.Match(pattern, name)
			if !matches {
				continue
			}
			settings := `{"index":{"uuid":"` + x.uuid + `"}}`
			if query.Get("flat_settings") == "true" {
				settings = `{"index.uuid":"` + x.uuid + `"}`
			}
			found[name] = description{Mappings: x.mappings, Settings: json.RawMessage(settings)}
		}
	}
	body, _ := json.Marshal(found) // Its raw parts were parsed when they came.
	return ok(body)
}

const allShards = `"_shards":{"total":1,"successful":1,"failed":0}`

func (c *Cluster) refreshIndex(name string) answer {
	if c.indexes[name] == nil {
		return noIndex.answer()
	}
	c.refresh(c.indexes[name])
	return ok([]byte("{" + allShards + "}"))
}
