package status

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// An index is what the cluster's metadata says about one of ours.
type index struct {
	// name is the one that aclsync uses, which may be an alias.
	name string
	mark store.Mark
	// tokenType is how the index maps store.TokenField.
	tokenType string
	// block is the setting that keeps it from being written, or is empty.
	block string
}

// floodStage is the block that the cluster sets by itself when a disk is nearly full.
const floodStage = "index.blocks.read_only_allow_delete"

var writeBlocks = []string{floodStage, "index.blocks.read_only", "index.blocks.write"}

// namesPerRequest keeps a request's first line within the cluster's limit of 4 kB.
const namesPerRequest = 30

// indexesOf returns the names of the indexes that only one source uses.
func indexesOf(names store.Names, source string) []string {
	return []string{names.Content(source), names.Access(source), names.Push(source)}
}

// readIndexes describes, by name, those of the shared indexes and the sources' own that exist. It
// gets each index whole, because aclsync's cluster role may not ask for the settings alone.
func readIndexes(ctx context.Context, s *store.Store, sources []string) (map[string]index, error) {
	wanted := s.Names.Shared()
	for _, source := range sources {
		wanted = append(wanted, indexesOf(s.Names, source)...)
	}
	indexes := map[string]index{}
	for names := range slices.Chunk(wanted, namesPerRequest) {
		var answer map[string]struct {
			Aliases  map[string]json.RawMessage `json:"aliases"`
			Mappings json.RawMessage            `json:"mappings"`
			Settings json.RawMessage            `json:"settings"`
		}
		params := url.Values{"ignore_unavailable": {"true"}}
		err := s.Cluster.Call(ctx, http.MethodGet, cluster.Path(strings.Join(names, ",")), params, nil, &answer)
		if err != nil {
			return nil, fmt.Errorf("read the settings of aclsync's indexes: %w", err)
		}
		for realName, described := range answer {
			x := describeIndex(described.Mappings, described.Settings)
			for _, name := range slices.AppendSeq([]string{realName}, maps.Keys(described.Aliases)) {
				x.name = name
				indexes[name] = x
			}
		}
	}
	return indexes, nil
}

func describeIndex(mappings, settings json.RawMessage) index {
	x := index{tokenType: gjson.GetBytes(mappings, "properties."+store.TokenField+".type").String()}
	x.mark, _ = store.ParseMark(json.RawMessage(gjson.GetBytes(mappings, "_meta").Raw))
	for _, setting := range writeBlocks {
		if gjson.GetBytes(settings, setting).Bool() {
			x.block = setting
			break
		}
	}
	return x
}

// usedBy returns the indexes that a source depends on, the shared ones first.
func usedBy(names store.Names, source string, indexes map[string]index) []index {
	var used []index
	for _, name := range append(names.Shared(), indexesOf(names, source)...) {
		if x, exists := indexes[name]; exists {
			used = append(used, x)
		}
	}
	return used
}

// describeBlocks returns a sentence for each kind of block that is on any of the indexes.
func describeBlocks(indexes []index) []string {
	var causes []string
	for _, setting := range writeBlocks {
		var names []string
		for _, x := range indexes {
			if x.block == setting {
				names = append(names, x.name)
			}
		}
		if len(names) == 0 {
			continue
		}
		cause := fmt.Sprintf("the cluster blocks writes to %s (%s)", strings.Join(names, ", "), setting)
		if setting == floodStage {
			cause += ", as it does when a disk is past the flood-stage watermark"
		}
		causes = append(causes, cause)
	}
	return causes
}
