package cluster

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/tidwall/gjson"
)

// A Description is what the cluster says about one index.
type Description struct {
	Aliases  map[string]json.RawMessage `json:"aliases"`
	Mappings json.RawMessage            `json:"mappings"`
	Settings json.RawMessage            `json:"settings"`
}

// Incarnation tells an index from its copies, and from itself after a restore. A restore changes
// index.uuid, or over a closed index index.history.uuid.
func Incarnation(settings json.RawMessage) string {
	uuid := gjson.GetBytes(settings, "index.uuid").Str
	history := gjson.GetBytes(settings, "index.history.uuid").Str
	if history == "" {
		return uuid
	}
	return uuid + "/" + history
}

// Closed reports whether an index with these settings is closed. The cluster adds the setting when it
// closes an index, and removes it on opening. Asking for the state itself would need a further right.
func Closed(settings json.RawMessage) bool {
	return gjson.GetBytes(settings, "index.verified_before_close").Bool()
}

// CopiesSegments reports whether an index with these settings has segment replication, as every
// index in a remote store does. Its replicas lag behind a refresh.
func CopiesSegments(settings json.RawMessage) bool {
	return strings.EqualFold(gjson.GetBytes(settings, "index.replication.type").Str, "segment")
}

// Describe returns, by their own names, the indexes that some names or patterns lead to. Of the
// settings it reads the few that aclsync goes by, and of the mappings the given paths.
func (c *Client) Describe(ctx context.Context, names []string, mappingPaths ...string) (map[string]Description, error) {
	paths := []string{"*.aliases", "*.settings.index.uuid", "*.settings.index.history"}
	for _, setting := range []string{"verified_before_close", "replication", "max_result_window", "default_pipeline", "final_pipeline"} {
		paths = append(paths, "*.settings.index."+setting)
	}
	for _, path := range mappingPaths {
		paths = append(paths, "*.mappings."+path)
	}
	// A filter applies to a refusal too.
	paths = append(paths, "error")
	escaped := make([]string, len(names))
	for i, name := range names {
		escaped[i] = escape(name)
	}
	query := url.Values{"expand_wildcards": {"all"}, "ignore_unavailable": {"true"}, "filter_path": {strings.Join(paths, ",")}}
	var answer map[string]Description
	err := c.Call(ctx, http.MethodGet, "/"+strings.Join(escaped, ","), query, nil, &answer)
	return answer, err
}
