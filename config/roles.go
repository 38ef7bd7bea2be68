package config

import (
	"encoding/json"
	"maps"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/aclsync/aclsync/identity/roles"
)

// A Role says what the keys that are issued with it may reach.
type Role struct {
	// Indices maps a pattern, with * and ?, to a permission (deny, admin, readwrite, read or write)
	// or to a block. A pattern that starts with _ is for top-level APIs.
	Indices map[string]IndexRule `yaml:"indices"`
	// ExtendedACL opens /_mget, /_msearch and /_bulk, for requests whose every part the rules allow.
	ExtendedACL bool `yaml:"extended_acl"`
}

// An IndexRule is what a role gives on the indexes that fit one pattern.
type IndexRule struct {
	// Privileges is deny, admin, readwrite, read or write, or a list such as [read, write].
	Privileges []string `yaml:"privileges"`
	// Fields lists the fields that may be seen, as dotted paths with wildcards. An empty list leaves
	// only meta fields, and without the key all are seen.
	Fields []string `yaml:"fields"`
	// Query is what documents must match, as YAML or as a string of JSON. It may use ${user.name},
	// ${user.email}, ${user.roles} and ${attr.internal.NAME}.
	Query RoleQuery `yaml:"query"`
}

// Compile returns the rules of a role that has been validated, in order of pattern.
func (r Role) Compile() roles.Role {
	compiled := roles.Role{ExtendedACL: r.ExtendedACL}
	for _, pattern := range slices.Sorted(maps.Keys(r.Indices)) {
		written := r.Indices[pattern]
		rule := roles.Rule{Pattern: pattern, Query: json.RawMessage(written.Query)}
		var err error
		rule.Permission, err = roles.ParsePermission(written.Privileges...)
		if err != nil {
			rule.Permission = roles.Deny
		}
		if written.Fields != nil {
			rule.Fields = &roles.Fields{Grant: written.Fields}
		}
		compiled.Rules = append(compiled.Rules, rule)
	}
	return compiled
}

// Validate implements Validator.
func (r *Role) Validate(check *Checker) {
	if len(r.Indices) == 0 {
		check.Fault("indices", `is required, as in {"logs_*": read}`)
	}
	for _, rule := range r.Compile().Rules {
		key := "indices." + rule.Pattern
		if _, err := roles.ParsePermission(r.Indices[rule.Pattern].Privileges...); err != nil {
			if check.Has(key + ".privileges") {
				key += ".privileges"
			}
			if !check.d.meant[join(check.path, key+".privileges")] {
				check.Fault(key, "%v", err)
			}
		} else if err := rule.Validate(); err != nil && !check.d.faulty[join(check.path, key+".fields")] {
			check.Fault(key, "%v", err)
		}
	}
}

func (r *IndexRule) decode(d *decoder, node *yaml.Node, path string) {
	if node.Kind == yaml.MappingNode {
		d.structs(node, path, r)
		return
	}
	// A permission on its own is short for {privileges: PERMISSION}.
	key := &yaml.Node{Kind: yaml.ScalarNode, Value: "privileges", Line: node.Line}
	d.structs(&yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, node}}, path, r)
}

// A RoleQuery is a query as roles.ParseQuery returns it.
type RoleQuery string

func (q *RoleQuery) decode(d *decoder, node *yaml.Node, path string) {
	text := ""
	ok := true
	if node.Kind == yaml.ScalarNode {
		text, ok = d.text(node, path)
	} else {
		encoded, _ := json.Marshal(d.queryTree(node, path, 0)) // It holds only what JSON can.
		text = string(encoded)
	}
	query, err := roles.ParseQuery(text)
	*q = RoleQuery(query)
	if ok && err != nil {
		d.fault(node.Line, path, "%v", err)
	}
}

// maxQueryDepth also stops an alias that contains itself.
const maxQueryDepth = 100

// queryTree keeps a scalar as text unless it is spelt as in JSON, so that 007 and dates stay as written.
func (d *decoder) queryTree(node *yaml.Node, path string, depth int) any {
	node = resolve(node)
	if depth > maxQueryDepth || !d.spend(1) {
		d.fault(node.Line, path, "is nested too deeply")
		return nil
	}
	switch node.Kind {
	case yaml.MappingNode:
		object := map[string]any{}
		for _, p := range d.pairs(node, path) {
			object[p.key] = d.queryTree(p.value, path, depth+1)
		}
		return object
	case yaml.SequenceNode:
		items := []any{}
		for _, item := range node.Content {
			items = append(items, d.queryTree(item, path, depth+1))
		}
		return items
	}
	text, _ := d.text(node, path)
	if node.ShortTag() != "!!str" && json.Valid([]byte(text)) {
		return json.RawMessage(text)
	}
	return text
}
