package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/roles"
)

// A roleDescriptor is a role as Elasticsearch writes it. Keys that would narrow it, such as
// "restriction", are left out, so that they are refused and not ignored.
type roleDescriptor struct {
	Indices []indexPrivileges `json:"indices"`
	// Index is an older name for Indices.
	Index []indexPrivileges `json:"index"`

	Cluster      []string          `json:"cluster"`
	Applications []json.RawMessage `json:"applications"`
	RunAs        []string          `json:"run_as"`

	Description       string          `json:"description"`
	Metadata          json.RawMessage `json:"metadata"`
	TransientMetadata json.RawMessage `json:"transient_metadata"`
}

type indexPrivileges struct {
	Names         oneOrMany       `json:"names"`
	Privileges    oneOrMany       `json:"privileges"`
	Query         json.RawMessage `json:"query"`
	FieldSecurity *struct {
		Grant  oneOrMany `json:"grant"`
		Except oneOrMany `json:"except"`
	} `json:"field_security"`
	AllowRestricted bool `json:"allow_restricted_indices"`
}

type oneOrMany []string

func (l *oneOrMany) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(text, (*[]string)(l))
}

// descriptors are what a key's role descriptors amount to.
type descriptors struct {
	roles roles.Set
	// user is the person whose access-control document was pasted, if any.
	user     string
	warnings []string
}

func readDescriptors(text []byte) (*descriptors, error) {
	var named map[string]roleDescriptor
	if err := strictly(text, &named); err != nil {
		return nil, err
	}
	d := &descriptors{}
	for _, name := range slices.Sorted(maps.Keys(named)) {
		role := named[name]
		if len(role.Cluster)+len(role.Applications)+len(role.RunAs) > 0 {
			d.warnings = append(d.warnings, fmt.Sprintf("%.100s: cluster, applications and run_as give nothing here", name))
		}
		for _, entry := range slices.Concat(role.Indices, role.Index) {
			if err := d.add(entry); err != nil {
				return nil, fmt.Errorf("%.100s: %w", name, err)
			}
		}
	}
	if len(d.roles) == 0 {
		return nil, errors.New("none gives read, write or all on an index; a key does not inherit its issuer's rights")
	}
	return d, nil
}

// add makes each entry a role of its own, because Elasticsearch adds entries up and ranks none.
func (d *descriptors) add(entry indexPrivileges) error {
	if len(entry.Names) == 0 || len(entry.Privileges) == 0 {
		return errors.New("each of the indices needs names and privileges")
	}
	var privileges []string
	for _, privilege := range entry.Privileges {
		switch privilege {
		case "read", "write", "all":
			privileges = append(privileges, privilege)
		case "view_index_metadata", "monitor", "read_cross_cluster":
			d.warnings = append(d.warnings, "the privilege "+privilege+" gives nothing here")
		default:
			return fmt.Errorf("the privilege %.100q is not supported; want read, write or all", privilege)
		}
	}
	if len(privileges) == 0 {
		return nil
	}
	rule, err := d.limits(entry)
	if err != nil {
		return err
	}
	rule.Permission, err = roles.ParsePermission(privileges...)
	if err != nil {
		return err
	}
	var role roles.Role
	for _, name := range entry.Names {
		rule.Pattern = name
		if rule.ForAPI() {
			return fmt.Errorf("%.100q is not the name of an index", rule.Pattern)
		}
		role.Rules = append(role.Rules, rule)
	}
	d.roles = append(d.roles, role)
	return nil
}

func (d *descriptors) limits(entry indexPrivileges) (rule roles.Rule, err error) {
	if f := entry.FieldSecurity; f != nil {
		if f.Grant == nil {
			return rule, errors.New(`field_security needs grant; ["*"] is every field`)
		}
		rule.Fields = &roles.Fields{Grant: f.Grant, Except: f.Except}
	}
	// A null query is refused too: it is what copying from a missing document gives.
	if entry.Query == nil {
		return rule, nil
	}
	text, user, err := expandQuery(entry.Query)
	if err != nil {
		return rule, err
	}
	user = identity.FoldName(user)
	if d.user == "" {
		d.user = user
	} else if user != "" && user != d.user {
		return rule, fmt.Errorf("the queries are those of %.100s and %.100s, and a key belongs to one person", d.user, user)
	}
	rule.Query, err = roles.ParseFixedQuery(text)
	return rule, err
}
