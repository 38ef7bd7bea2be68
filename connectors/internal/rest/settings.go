package rest

import "github.com/aclsync/aclsync/config"

// CheckAddress reports a setting whose value cannot be a client's base URL.
func CheckAddress(check *config.Checker, setting, address string) {
	if _, err := ParseBase(address); err != nil {
		check.Fault(setting, "%v", err)
	}
}

// CheckWebhookSecret reports a `webhook_url` that comes without `webhook_secret`. Deliveries to
// it could not be authenticated.
func CheckWebhookSecret(check *config.Checker, webhookURL string) {
	hasSecret := check.Has("webhook_secret") || check.Has("webhook_secret_file")
	if webhookURL != "" && !hasSecret {
		check.Fault("webhook_url", "needs webhook_secret")
	}
}
