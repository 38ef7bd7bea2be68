package store

import (
	"encoding/json"
	"fmt"
)

type definition struct {
	Settings json.RawMessage `json:"settings"`
	Mappings mappings        `json:"mappings"`
}

type mappings struct {
	Meta             map[string]Mark `json:"_meta,omitempty"`
	Dynamic          bool            `json:"dynamic"`
	DateDetection    bool            `json:"date_detection"`
	DynamicTemplates json.RawMessage `json:"dynamic_templates,omitempty"`
	Properties       json.RawMessage `json:"properties"`
}

func (n Names) markMeta(kind Kind, source string) map[string]Mark {
	return map[string]Mark{"aclsync": {Format: Format, Kind: kind, Source: source, Deployment: n.Prefix}}
}

// lookupSettings suit an index that is read by id on every search. They keep a cluster of one node green.
const lookupSettings = `{"index": {"hidden": true, "number_of_shards": 1, "auto_expand_replicas": "0-2"}}`

var ownProperties = map[string]string{
	KeysIndex: `{
		"user": {"type": "keyword"}, "sources": {"type": "keyword"},
		"created": {"type": "date"}, "expires": {"type": "date"}, "ended": {"type": "date"}}`,
	StateIndex: `{}`,
	RunsIndex: `{
		"source": {"type": "keyword"}, "kind": {"type": "keyword"}, "narrow": {"type": "boolean"}, "started": {"type": "date_nanos"}}`,
	PoliciesIndex: `{"source": {"type": "keyword"}}`,
}

func (n Names) ownDefinition(name string) definition {
	var properties string
	for plain, text := range ownProperties {
		if n.hidden(plain) == name {
			properties = text
		}
	}
	return definition{
		Settings: json.RawMessage(lookupSettings),
		Mappings: mappings{Meta: n.markMeta(KindOwn, ""), Properties: json.RawMessage(properties)},
	}
}

const textField = `{"type": "text", "fields": {"keyword": {"type": "keyword", "ignore_above": 2048}}}`

// The token field has the subfields that applications written for Elastic's connectors query.
const contentProperties = `{
	"_allow_access_control": {"type": "keyword", "fields": {"keyword": {"type": "keyword"}, "enum": {"type": "keyword"}}},
	"_aclsync": {"dynamic": false, "properties": {
		"id": {"type": "keyword"},
		"content": {"type": "long", "index": false},
		"access": {"type": "long"},
		"retry": {"type": "boolean"},
		"hidden": {"type": "boolean"},
		"containers": {"type": "keyword", "doc_values": false}%s}},
	"_timestamp": {"type": "date"}}`

// foldersProperty is added only to an index that is being created. The gateway takes it to mean that
// every document lists its folders.
const foldersProperty = `, "folders": {"type": "keyword", "doc_values": false}`

const contentTemplates = `[
	{"strings": {"match_mapping_type": "string", "mapping": ` + textField + `}},
	{"fractions": {"match_mapping_type": "double", "mapping": {"type": "double"}}}]`

const accessProperties = `{
	"identity": {"properties": {"username": {"type": "keyword", "ignore_above": 2048}, "email": {"type": "keyword", "ignore_above": 2048}}},
	"_aclsync": {"properties": {
		"fingerprint": {"type": "long", "index": false},
		"account": {"type": "keyword"},
		"realm": {"type": "keyword"},
		"names": {"type": "keyword", "ignore_above": 2048}}}}`

// sourceDefinition is for an index that exists, or with isNew for one that is being created.
func (n Names) sourceDefinition(kind Kind, source string, isNew bool) definition {
	extra := ""
	if isNew {
		extra = foldersProperty
	}
	if kind == KindAccess {
		return definition{
			Settings: json.RawMessage(lookupSettings),
			Mappings: mappings{Meta: n.markMeta(kind, source), Properties: json.RawMessage(accessProperties)},
		}
	}
	return definition{
		// With the cluster's own limit, one long document would fail every search that highlights it.
		Settings: json.RawMessage(`{"index": {"auto_expand_replicas": "0-1", "highlight.max_analyzed_offset": 67108864}}`),
		Mappings: mappings{
			Meta:             n.markMeta(kind, source),
			Dynamic:          true,
			DynamicTemplates: json.RawMessage(contentTemplates),
			Properties:       fmt.Appendf(nil, contentProperties, extra),
		},
	}
}
