// Package usermap reads `user_mapping` and `login_domain`, which give a service's accounts their mail addresses.
package usermap

import (
	"fmt"
	"maps"
	"net/mail"
	"slices"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity"
)

// Fold checks a mapping, and returns it with its keys in the form of identity.FoldName.
func Fold(mapping map[string]string) (map[string]string, error) {
	folded := map[string]string{}
	for _, account := range slices.Sorted(maps.Keys(mapping)) {
		key := identity.FoldName(account)
		address := mapping[account]
		switch {
		case key == "":
			return nil, fmt.Errorf("the account for %q is empty", address)
		case !IsAddress(address):
			return nil, fmt.Errorf("%q, the value for %q, is not a mail address", address, account)
		case folded[key] != "":
			return nil, fmt.Errorf("%q is there twice, in different letter case", account)
		}
		folded[key] = address
	}
	return folded, nil
}

// IsAddress reports whether text is one mail address, without a name or brackets.
func IsAddress(text string) bool {
	parsed, err := mail.ParseAddress(text)
	return err == nil && parsed.Address == text
}

// Check reports what Fold finds wrong with `user_mapping`.
func Check(check *config.Checker, mapping map[string]string) {
	if _, err := Fold(mapping); err != nil {
		check.Fault("user_mapping", "%v", err)
	}
}

// CheckLoginDomain reports a `login_domain` that cannot end a mail address. It returns true if
// the setting is given and well formed.
func CheckLoginDomain(check *config.Checker, domain string) bool {
	if domain == "" {
		return false
	}
	if !IsAddress("name@" + domain) {
		check.Fault("login_domain", "want a domain such as example.com")
		return false
	}
	return true
}
