package confluence

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors/internal/rest"
)

const adminKeyHeader = "Atl-Confluence-With-Admin-Key"

// A client signs in to either edition, and makes the calls that the two have in common.
type client struct {
	*rest.Client
	cloud bool
}

func newClient(s *settings, options rest.Options) (*client, error) {
	signIn, err := credentials(s, options)
	if err != nil {
		return nil, err
	}
	c := &client{cloud: s.edition() == editionCloud}
	options.BaseURL = s.root(cmp.Or(s.APIURL, s.URL))
	options.Credentials = signIn
	if !c.cloud {
		options.Roots = s.CAFile.CertPool
	}
	if s.AdminKey {
		options.Header = http.Header{adminKeyHeader: {"true"}}
		options.Credentials = c.withAdminKey(signIn)
	}
	c.Client, err = rest.New(options)
	return c, err
}

func credentials(s *settings, options rest.Options) (rest.Credentials, error) {
	switch {
	case s.Username != "":
		return rest.Static("Basic " + base64.StdEncoding.EncodeToString([]byte(s.Username+":"+s.Token.Reveal()))), nil
	case s.ClientID == "":
		return rest.Static("Bearer " + s.Token.Reveal()), nil
	}
	options.BaseURL = s.TokenURL
	issuer, err := rest.New(options)
	if err != nil {
		return nil, fmt.Errorf("token_url: %w", err)
	}
	return rest.Renewing(func(ctx context.Context) (string, time.Time, error) {
		form := url.Values{"grant_type": {"client_credentials"}, "client_id": {s.ClientID}, "client_secret": {s.ClientSecret.Reveal()}}
		return issuer.Grant(ctx, s.TokenURL, form)
	}), nil
}

// withAdminKey renews the key well before its hour is up: without it, restricted pages look deleted.
func (c *client) withAdminKey(signIn rest.Credentials) rest.Credentials {
	enable := rest.Renewing(func(ctx context.Context) (string, time.Time, error) {
		_, err := c.JSON(ctx, rest.Request{
			Method: http.MethodPost, URL: "/api/v2/admin-key", Body: map[string]int{"durationInMinutes": 60},
			Header: http.Header{adminKeyHeader: nil}, Credentials: signIn,
		}, nil)
		if err != nil {
			err = fmt.Errorf("admin_key needs a site administrator's unscoped API token, on the Premium or Enterprise plan: %w", err)
		}
		return "enabled", time.Now().Add(30 * time.Minute), err
	})
	return func(ctx context.Context, rejected string) (string, error) {
		if _, err := enable(ctx, ""); err != nil {
			return "", err
		}
		return signIn(ctx, rejected)
	}
}

// scopes has what a Cloud call needs, by the first of these that is part of its path.
var scopes = []struct{ pathPart, name string }{
	{"/permission/check", "read:content.permission"},
	{"/attachment", "read:attachment"},
	{"/space-role-mode", "read:configuration"},
	{"role", "read:space.permission"},
	{"/membersByGroupId", "read:group:confluence and read:user"},
	{"/group", "read:group"},
	{"/rest/api/", "read:content-details"},
	{"/pages", "read:page"},
	{"/blogposts", "read:page"},
	{"/folders", "read:folder"},
	{"/whiteboards", "read:whiteboard"},
	{"/databases", "read:database"},
	{"/embeds", "read:embed"},
	{"/spaces", "read:space"},
}

// explain names the scope that a refused call needs, since Cloud does not.
func (c *client) explain(path string, err error) error {
	if !c.cloud || !rest.HasStatus(err, http.StatusUnauthorized, http.StatusForbidden) {
		return err
	}
	for _, scope := range scopes {
		if strings.Contains(path, scope.pathPart) {
			return fmt.Errorf("%w (the credentials must be valid and, if they have scopes, include %s:confluence)", err, scope.name)
		}
	}
	return err
}

func (c *client) get(ctx context.Context, path string, query url.Values, out any) error {
	return c.explain(path, c.Get(ctx, path, query, out))
}

var errAnonymous = errors.New("the site treats the credentials as anonymous; the token is wrong or has expired")

// signedIn checks that the credentials still work. Call it before believing that something is gone,
// because Confluence may answer an expired token with empty lists and 404s.
func (c *client) signedIn(ctx context.Context) error {
	var me account
	if err := c.get(ctx, "/rest/api/user/current", nil, &me); err != nil {
		return err
	}
	if me.id() == "" {
		return errAnonymous
	}
	return nil
}

// fatal reports whether every further request would fail too.
func fatal(err error) bool {
	return rest.Fatal(err) || errors.Is(err, errAnonymous)
}
