//go:build nosmb

package main

import (
	"errors"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
)

var errNoSMB = errors.New("this aclsync was built without SMB (the build tag nosmb); use a standard build")

// absentSMB accepts the required settings, so that errors about them do not bury the real one.
type absentSMB struct {
	URL      string        `yaml:"url"`
	Username string        `yaml:"username"`
	Password config.Secret `yaml:"password"`
}

func newSMBConfig() connectors.SourceConfig { return &absentSMB{} }

// Validate implements config.Validator.
func (*absentSMB) Validate(check *config.Checker) { check.Fault("type", "%v", errNoSMB) }

// NewSource implements connectors.SourceConfig.
func (*absentSMB) NewSource(connectors.Env) (connectors.Source, error) { return nil, errNoSMB }
