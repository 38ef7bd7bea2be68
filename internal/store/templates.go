package store

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/cluster"
)

// An object is a part of a template, which may hold anything.
type object = map[string]any

// A template is what index templates add to a new index.
type template struct {
	Settings object `json:"settings"`
	Mappings object `json:"mappings"`
}

// templates judges what the cluster's index templates would make of an index that does not exist yet.
func (in *Inspection) templates(ctx context.Context, name, source string, d customDefinition) error {
	var own template
	mappings, _ := json.Marshal(d.Mappings) // They are JSON already.
	_ = json.Unmarshal(mappings, &own.Mappings)
	hidden := source == ""
	merged, origin, err := in.Store.withTemplates(ctx, name, hidden, own)
	if err != nil {
		in.warn("the index templates %s; the first sync refuses an index that one of them has made unsafe", notAsked(err))
		return nil
	}
	settings, _ := json.Marshal(merged.Settings) // Both were decoded from JSON.
	mappings, _ = json.Marshal(merged.Mappings)
	window := gjson.GetBytes(settings, "index.max_result_window")
	if theirs := d.theirs["index.max_result_window"]; theirs != nil {
		window = gjson.ParseBytes(theirs)
	}
	in.window(name, window)
	if flaw := Flaw(mappings); flaw != "" {
		return fmt.Errorf("%s would make %s an index that %s; take that out of the template, or keep it from matching the index", origin, name, flaw)
	}
	if hidden {
		return nil
	}
	return in.Store.checkIndexPipelines(ctx, source, name, settings)
}

// withTemplates merges into a definition the templates that match an index's name, as the cluster
// would, and says which those are. Legacy templates count only if no composable one matches.
func (s *Store) withTemplates(ctx context.Context, name string, hidden bool, own template) (template, string, error) {
	own.Settings = object{}
	composable, err := s.composableTemplate(ctx, name, hidden)
	if err != nil {
		return own, "", err
	}
	if composable != nil {
		// A field of ours takes the place of such a template's, whole.
		fields, _ := composable.Mappings["properties"].(object)
		delete(fields, TokenField)
		delete(fields, BookkeepingField)
		own.underlay(*composable)
		return own, "a composable index template", nil
	}

	var legacy map[string]struct {
		template
		Order    int      `json:"order"`
		Patterns []string `json:"index_patterns"`
	}
	err = s.Cluster.Call(ctx, http.MethodGet, "/_template", nil, nil, &legacy)
	if err != nil {
		return own, "", err
	}
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(legacy)), func(candidate string) bool {
		return !templateMatches(legacy[candidate].Patterns, name, hidden)
	})
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(legacy[b].Order, legacy[a].Order) })
	for _, matching := range names {
		own.underlay(legacy[matching].template)
	}
	return own, "the legacy index template " + strings.Join(names, " with "), nil
}

// composableTemplate returns nil if none matches.
func (s *Store) composableTemplate(ctx context.Context, name string, hidden bool) (*template, error) {
	if hidden {
		// The simulation takes every index for a visible one, which more templates match.
		var listed struct {
			Templates []struct {
				Template struct {
					Patterns []string `json:"index_patterns"`
				} `json:"index_template"`
			} `json:"index_templates"`
		}
		err := s.Cluster.Call(ctx, http.MethodGet, "/_index_template", nil, nil, &listed)
		matched := false
		for _, entry := range listed.Templates {
			matched = matched || templateMatches(entry.Template.Patterns, name, hidden)
		}
		if err != nil || !matched {
			return nil, err
		}
	}
	var simulated struct{ Template *template }
	err := s.Cluster.Call(ctx, http.MethodPost, cluster.Path("_index_template", "_simulate_index", name), nil, nil, &simulated)
	return simulated.Template, err
}

// templateMatches follows the cluster, where a template for every index leaves hidden ones alone.
func templateMatches(patterns []string, name string, hidden bool) bool {
	if hidden && slices.Contains(patterns, "*") {
		return false
	}
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		expression := "^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + "$"
		matches, _ := regexp.MatchString(expression, name) // All but the stars is quoted.
		return matches
	})
}

func (t template) underlay(below template) {
	underlay(t.Settings, below.Settings)
	underlay(t.Mappings, below.Mappings)
}

// underlay gives an object what it lacks of another, at any depth. Lists are joined.
func underlay(top, below object) {
	for key, value := range below {
		switch existing := top[key].(type) {
		case nil:
			top[key] = value
		case object:
			inner, _ := value.(object)
			underlay(existing, inner)
		case []any:
			more, _ := value.([]any)
			top[key] = append(existing, more...)
		}
	}
}
