package jwt

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"strings"
	"testing"
)

func TestParseKey(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		t.Fatal(err)
	}
	pkcs8 := func(key any) string {
		der, err := x509.MarshalPKCS8PrivateKey(key)
		if err != nil {
			t.Fatal(err)
		}
		return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	}
	pkcs1 := string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	for name, text := range map[string]string{
		"PKCS 1":                pkcs1,
		"PKCS 8":                pkcs8(key),
		"line ends written out": strings.ReplaceAll(pkcs1, "\n", `\n`),
		"saved on Windows":      "\ufeff" + strings.ReplaceAll(pkcs1, "\n", "\r\n"),
	} {
		if got := ParseKey(text); got == nil || !got.Equal(key) {
			t.Errorf("%s: the key was not read", name)
		}
	}
	for name, text := range map[string]string{
		"empty":     "",
		"cut short": pkcs1[:200],
		"not RSA":   pkcs8(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))),
	} {
		if ParseKey(text) != nil {
			t.Errorf("%s: got a key", name)
		}
	}
}

func TestReadClaims(t *testing.T) {
	payload := base64.RawURLEncoding.EncodeToString([]byte(`{"sub": "ann"}`))
	var claims struct{ Sub string }
	if !ReadClaims("Bearer unknown."+payload+".unknown", &claims) || claims.Sub != "ann" {
		t.Errorf("got %+v", claims)
	}
	for _, token := range []string{"", "opaque", "a." + payload, "a.!.c", "a.YQ.c"} {
		if ReadClaims(token, &claims) {
			t.Errorf("%q was read", token)
		}
	}
}
