package fakemicrosoft

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"strings"
	"sync"
	"time"
)

// The tenant, and the one application that is registered in it.
const (
	TenantID = "11111111-2222-4333-8444-555555555555"
	ClientID = "66666666-7777-4888-8999-000000000000"

	tokenPath = "/" + TenantID + "/oauth2/v2.0/token"
)

var application = sync.OnceValues(func() (*rsa.PrivateKey, []byte) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		panic(err)
	}
	return key, certificate
})

// Certificate returns the application's private key and certificate, as PEM.
func Certificate() string {
	key, certificate := application()
	der, _ := x509.MarshalPKCS8PrivateKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})) + string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
}

func (t *Tenant) signIn(w http.ResponseWriter, r *http.Request) {
	audience, ok := strings.CutSuffix(r.PostFormValue("scope"), "/.default")
	if !ok || r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("client_id") != ClientID ||
		r.PostFormValue("client_assertion_type") != "urn:ietf:params:oauth:client-assertion-type:jwt-bearer" || !t.genuine(r.PostFormValue("client_assertion")) {
		send(w, http.StatusUnauthorized, object{"error": "invalid_client", "error_description": "AADSTS700027: the assertion is not valid"})
		return
	}
	claims, _ := json.Marshal(object{"aud": audience, "roles": t.Roles, "uti": t.tick()})
	token := "e30." + base64.RawURLEncoding.EncodeToString(claims) + ".c2ln"
	t.audiences[token] = audience
	send(w, http.StatusOK, object{"token_type": "Bearer", "expires_in": 3599, "access_token": token})
}

func (t *Tenant) genuine(assertion string) bool {
	parts := strings.Split(assertion, ".")
	if len(parts) != 3 {
		return false
	}
	var fields struct {
		Alg, Aud, Iss, Sub, Jti string
		Thumbprint              string `json:"x5t#S256"`
		Nbf, Exp                int64
	}
	for _, part := range parts[:2] {
		text, _ := base64.RawURLEncoding.DecodeString(part)
		_ = json.Unmarshal(text, &fields)
	}
	key, certificate := application()
	thumbprint, digest, now := sha256.Sum256(certificate), sha256.Sum256([]byte(parts[0]+"."+parts[1])), time.Now().Unix()
	signature, _ := base64.RawURLEncoding.DecodeString(parts[2])
	return rsa.VerifyPSS(&key.PublicKey, crypto.SHA256, digest[:], signature, &rsa.PSSOptions{SaltLength: sha256.Size}) == nil &&
		fields.Alg == "PS256" && fields.Thumbprint == base64.RawURLEncoding.EncodeToString(thumbprint[:]) && fields.Jti != "" &&
		fields.Aud == t.GraphURL+tokenPath && fields.Iss == ClientID && fields.Sub == ClientID && fields.Nbf <= now && now < fields.Exp
}
