package sharepoint

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/connectors/internal/jwt"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// fullControl is the permission without which Graph reports some of an item's permissions and
// changes, and does not say that it left out the rest.
const fullControl = "Sites.FullControl.All"

type certificate struct {
	key        *rsa.PrivateKey
	thumbprint [sha256.Size]byte
}

func parseCertificate(text string) (certificate, error) {
	pem := []byte(strings.ReplaceAll(text, "\ufeff", ""))
	pair, err := tls.X509KeyPair(pem, pem)
	key, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if err != nil || !ok {
		return certificate{}, errors.New("want PEM text with a certificate and its unencrypted RSA private key; convert a .pfx with openssl pkcs12 -nodes")
	}
	return certificate{key, sha256.Sum256(pair.Certificate[0])}, nil
}

// An application signs in with a certificate, since SharePoint refuses tokens got with a secret.
type application struct {
	certificate
	id, tokenURL string
	login        *rest.Client
}

// credentials returns tokens that are good at one address.
func (a application) credentials(audience string) rest.Credentials {
	return rest.Renewing(func(ctx context.Context) (string, time.Time, error) {
		now := time.Now()
		assertion, err := a.assertion(now)
		if err != nil {
			return "", now, err
		}
		authorization, expires, err := a.login.Grant(ctx, a.tokenURL, url.Values{
			"grant_type": {"client_credentials"}, "client_id": {a.id}, "scope": {audience + "/.default"},
			"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"}, "client_assertion": {assertion},
		})
		if lacksRole(authorization, fullControl) {
			return "", now, fmt.Errorf("the application lacks the permission %s for %s; add it and grant admin consent", fullControl, audience)
		}
		return authorization, expires, err
	})
}

func (a application) assertion(now time.Time) (string, error) {
	signer := jwt.Signer{Key: a.key, PSS: true, Thumbprint: a.thumbprint[:]}
	return signer.Sign(jwt.Claims{
		"aud": a.tokenURL,
		"iss": a.id,
		"sub": a.id,
		"jti": rand.Text(),
		"nbf": now.Add(-time.Minute).Unix(),
		"exp": now.Add(9 * time.Minute).Unix(),
	})
}

// lacksRole is false for a token that cannot be read, since Microsoft does not promise a format.
func lacksRole(token, role string) bool {
	var claims struct{ Roles []string }
	readable := jwt.ReadClaims(token, &claims)
	return readable && !slices.Contains(claims.Roles, role)
}
