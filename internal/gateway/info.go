package gateway

import (
	"encoding/json"
	"fmt"
)

// A greeting is the answer to GET /. It gives the cluster's version, by which clients choose what
// to send, and nothing that identifies the cluster.
type greeting struct {
	Name        string  `json:"name"`
	ClusterName string  `json:"cluster_name"`
	ClusterUUID string  `json:"cluster_uuid"`
	Version     version `json:"version"`
	Tagline     string  `json:"tagline"`
}

// version has every key that the typed clients require.
type version struct {
	Distribution  string `json:"distribution,omitempty"`
	Number        string `json:"number"`
	BuildFlavor   string `json:"build_flavor"`
	BuildType     string `json:"build_type"`
	BuildHash     string `json:"build_hash"`
	BuildDate     string `json:"build_date"`
	BuildSnapshot bool   `json:"build_snapshot"`
	Lucene        string `json:"lucene_version"`
	MinimumWire   string `json:"minimum_wire_compatibility_version"`
	MinimumIndex  string `json:"minimum_index_compatibility_version"`
}

func (c *call) info() (reply, error) {
	engine, err := c.store.Cluster.Info(c.ctx)
	if err != nil {
		return reply{}, fmt.Errorf("read the engine's version: %w", err)
	}
	const unknown = "unknown"
	g := greeting{
		Name: "aclsync", ClusterName: "aclsync", ClusterUUID: "_na_", Tagline: "You Know, for Search",
		Version: version{
			Number: engine.Version, BuildFlavor: "default", BuildType: unknown, BuildHash: unknown,
			BuildDate: "1970-01-01T00:00:00Z", Lucene: unknown, MinimumWire: unknown, MinimumIndex: unknown,
		},
	}
	if engine.Product == "OpenSearch" {
		g.Version.Distribution = "opensearch"
		g.Tagline = "The OpenSearch Project: https://opensearch.org/"
	}
	body, err := json.Marshal(g)
	return ok(body), err
}
