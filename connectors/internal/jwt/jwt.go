// Package jwt signs the JSON Web Tokens with which connectors sign in. It verifies none.
package jwt

import (
	"crypto/rsa"
	"encoding/json"
	"strings"

	gojwt "github.com/golang-jwt/jwt/v5"
)

// ParseKey reads an unencrypted RSA private key in PEM form. It returns nil for anything else.
func ParseKey(text string) *rsa.PrivateKey {
	// A key in an environment variable often has its line ends written out.
	text = strings.ReplaceAll(strings.Trim(text, "\ufeff \t\r\n"), `\n`, "\n")
	key, err := gojwt.ParseRSAPrivateKeyFromPEM([]byte(text))
	if err != nil {
		return nil
	}
	return key
}

// A Signer makes tokens with one key.
type Signer struct {
	Key *rsa.PrivateKey
	// PSS chooses the algorithm PS256 over RS256.
	PSS bool
	// KeyID, or the SHA-256 Thumbprint of a certificate, tells the service which key it is.
	KeyID      string
	Thumbprint []byte
}

// Claims are what a token says, by the names that the service expects.
type Claims = gojwt.MapClaims

// Sign returns a token that holds the claims.
func (s Signer) Sign(claims Claims) (string, error) {
	var method gojwt.SigningMethod = gojwt.SigningMethodRS256
	if s.PSS {
		method = gojwt.SigningMethodPS256
	}
	token := gojwt.NewWithClaims(method, claims)
	if s.KeyID != "" {
		token.Header["kid"] = s.KeyID
	}
	if len(s.Thumbprint) > 0 {
		token.Header["x5t#S256"] = token.EncodeSegment(s.Thumbprint)
	}
	return token.SignedString(s.Key)
}

// ReadClaims decodes the claims of a token that a service gave us, and reports whether it could.
// It ignores the header and the signature, so the claims must never be a reason to grant anything.
func ReadClaims(token string, claims any) bool {
	segments := strings.Split(token, ".")
	if len(segments) != 3 {
		return false
	}
	text, err := gojwt.NewParser().DecodeSegment(segments[1])
	if err != nil {
		return false
	}
	return json.Unmarshal(text, claims) == nil
}
