package store

import (
	"encoding/json"
	"time"

	"github.com/aclsync/aclsync/config"
)

// Settings say under which configuration a source is synced.
type Settings struct {
	// Fingerprint is zero until a sync has recorded one.
	Fingerprint int64 `json:"fingerprint"`
	// Since is when these settings took the place of others. It is zero for the first.
	Since time.Time `json:"since,omitzero"`
	// Pending are the syncs that have not run since then.
	Pending []Kind `json:"pending,omitempty"`
}

// Supersedes reports whether the source is synced under other settings than those with the fingerprint.
func (s Settings) Supersedes(fingerprint int64) bool {
	return s.Fingerprint != 0 && s.Fingerprint != fingerprint
}

// SettingsFingerprint covers the settings that decide what a source's indexes hold: its connector's,
// its directories' and `readers`. It leaves out when the source is synced, and every secret.
func SettingsFingerprint(c *config.Config, source string) int64 {
	s := c.Sources[source]
	parts := []any{s.Type, s.Connector, s.Readers, s.MaxFileSize, s.Index}
	for _, name := range s.Directory {
		parts = append(parts, name, c.Directories[name].Type, c.Directories[name].Connector)
	}
	text, _ := json.Marshal(parts) // They were read from YAML.
	return Fingerprint(string(text))
}
