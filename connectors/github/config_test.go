package github

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/testbed/sourcetest"
)

func TestBadConfigurations(t *testing.T) {
	load := func(keys string) error {
		_, err := sourcetest.Loader{Type: "github", NewConfig: NewConfig}.Load(t, "sources:\n  code: {type: github, "+keys+"}")
		return err
	}
	const good = "organization: acme, token: hunter2, "
	must(t, load(good+`user_mapping: {ada: ada@acme.test, "id:4": bob@acme.test}`))
	for keys, want := range map[string]string{
		"token: hunter2":                                          "organization: is required",
		"organization: acme/app, token: hunter2":                  "the name alone",
		"organization: acme":                                      "token: is required",
		"organization: acme, token: Bearer hunter2":               "the token alone",
		"organization: acme, app_id: 12":                          "private_key: is required",
		"organization: acme, app_id: 12, private_key: hunter2":    "PEM",
		good + "login_domain: acme.test":                          "for Enterprise Server",
		good + "app_id: 12":                                       "either",
		good + "url: 'https://github.com/acme'":                   "api.github.com",
		good + "url: 'https://me:hunter2@host.test'":              "without a user",
		good + "url: 'http://host.test', ca_file: ca.pem":         "https://",
		good + "content: [wiki]":                                  "pull_requests",
		good + "repositories: []":                                 "is empty",
		good + "exclude_repositories: [acme/secret]":              "without the organisation",
		good + "exclude: ['[']":                                   "not a pattern",
		good + "user_mapping: {ada: Ada}":                         "not a mail address",
		good + "user_mapping: {ada: a@acme.test, ADA: b@b.test}":  "twice",
		good + "user_mapping: {a@acme.test: ada}, guests: ['@a']": "neither a login",
	} {
		err := load(keys)
		if wantError(t, err, want); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("a secret is in %v", err)
		}
	}
	_, err := NewConfig().NewSource(connectors.Env{HasDirectory: true})
	wantError(t, err, "remove `directory`")
}

func TestCAFileIsRead(t *testing.T) {
	n := newTenant(t)
	n.configure(func(s *settings) { s.CAFile = config.Path(filepath.Join(t.TempDir(), "absent.pem")) })
	wantError(t, n.source.Check(t.Context()), "read ca_file")
}
