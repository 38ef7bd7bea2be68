package sources

import (
	"fmt"

	"github.com/aclsync/aclsync/config"
)

// PushToken returns the token with which an application writes to a source, which is not set for
// a source that takes no pushes.
func PushToken(s config.Source) config.Secret {
	if pushed, ok := s.Connector.(interface{ PushToken() config.Secret }); ok {
		return pushed.PushToken()
	}
	return config.Secret{}
}

// checkPushTokens refuses a token that would open more than its one source.
func checkPushTokens(c *config.Config) error {
	used := map[string]string{
		c.Server.AdminToken.Reveal():   "server.admin_token",
		c.Server.IssuerToken.Reveal():  "server.issuer_token",
		c.Server.MetricsToken.Reveal(): "server.metrics_token",
	}
	for _, name := range c.SourceNames() {
		token := PushToken(c.Sources[name])
		setting := "sources." + name + ".token"
		if !token.IsSet() {
			continue
		}
		if other, ok := used[token.Reveal()]; ok {
			return fmt.Errorf("%s: must differ from %s", setting, other)
		}
		used[token.Reveal()] = setting
	}
	return nil
}
