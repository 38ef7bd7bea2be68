package dashboards

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"
)

const workspaceType = "workspace"

// An object is the part of a saved object that we read.
type object struct {
	kind, id           string
	title, description string
	updated            time.Time
	workspaces         []string
	// references are the ids, as <type>:<id>, of the objects that it depends on.
	references []string
	acl        acl
	// doubt, unless empty, says what was not understood and so grants nothing.
	doubt string
}

func (o *object) key() string { return o.kind + ":" + o.id }

// A library is the saved objects of the indexed types, by <type>:<id>, as of one moment.
type library map[string]*object

// fields are all that is asked of the cluster, so that no credential ever reaches this process.
func (s *source) fields() []string {
	fields := []string{"type", "workspaces", "references", "permissions", "updated_at"}
	for _, kind := range s.types {
		fields = append(fields, kind+".title", kind+".name", kind+".description")
	}
	return fields
}

// load filters by type itself: a query would silently match nothing under an unexpected mapping.
func (s *source) load(ctx context.Context) (library, error) {
	all := library{}
	err := s.cluster.Scan(ctx, s.index, s.fields(), func(key string, stored json.RawMessage) error {
		kind, id, _ := strings.Cut(key, ":")
		if id == "" || !slices.Contains(s.types, kind) {
			return nil
		}
		o := parseObject(kind, id, stored)
		switch {
		case o == nil:
		// It is not an object of the type that its id claims.
		case all[key] != nil:
			all[key] = &object{kind: kind, id: id, doubt: "it is in two of the indexes behind " + s.index + ", so only super admins find it"}
		default:
			all[key] = o
		}
		return nil
	})
	return all, err
}

// parseObject returns nil for a document that is not of the type that its id claims.
func parseObject(kind, id string, stored json.RawMessage) *object {
	var members map[string]json.RawMessage
	if json.Unmarshal(stored, &members) != nil || text(members["type"]) != kind {
		return nil
	}
	// What is only descriptive is left out if it has another shape.
	var attributes map[string]json.RawMessage
	_ = json.Unmarshal(members[kind], &attributes)
	o := &object{kind: kind, id: id, title: cmp.Or(text(attributes["title"]), text(attributes["name"])), description: text(attributes["description"])}
	var references []struct{ Type, ID string }
	_ = json.Unmarshal(members["references"], &references)
	for _, r := range references {
		o.references = append(o.references, r.Type+":"+r.ID)
	}

	var whole bool
	o.acl, whole = parseACL(members["permissions"])
	if !whole {
		o.doubt = "part of its permissions is not understood, and grants nobody"
	}
	// A workspace inherits from no other, and its time changes with its members.
	if kind == workspaceType {
		return o
	}
	o.updated, _ = time.Parse(time.RFC3339, text(members["updated_at"]))
	if raw := members["workspaces"]; raw != nil && json.Unmarshal(raw, &o.workspaces) != nil {
		o.workspaces = nil
		o.doubt = "its workspaces are not a list of ids, and grant nobody"
	}
	return o
}

func text(raw json.RawMessage) (s string) {
	_ = json.Unmarshal(raw, &s)
	return s
}

// containers returns those of an object's workspaces that exist.
func (l library) containers(o *object) (found []*object) {
	for _, id := range o.workspaces {
		if w := l[workspaceType+":"+id]; w != nil {
			found = append(found, w)
		}
	}
	return found
}
