package fakeserver

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
)

// Bearer returns the token in a request's Authorization header, or "" if there is none.
func Bearer(header http.Header) string {
	token, isBearer := strings.CutPrefix(header.Get("Authorization"), "Bearer ")
	if !isBearer {
		return ""
	}
	return token
}

// ReadJWT reports whether a JWT was signed for a key with an algorithm, which is RS256 or PS256. If
// so, it decodes both the header and the claims into fields. It shares no code with the connectors
// that sign, so that a mistake of theirs is not repeated here.
func ReadJWT(token, algorithm string, key *rsa.PublicKey, fields any) bool {
	encoded := strings.Split(token, ".")
	if len(encoded) != 3 || key == nil {
		return false
	}
	var parts [3][]byte
	for i, text := range encoded {
		part, err := base64.RawURLEncoding.DecodeString(text)
		if err != nil {
			return false
		}
		parts[i] = part
	}
	header := parts[0]
	claims := parts[1]
	signature := parts[2]

	var declared struct{ Alg string }
	if err := json.Unmarshal(header, &declared); err != nil || declared.Alg != algorithm {
		return false
	}
	if !verify(algorithm, key, encoded[0]+"."+encoded[1], signature) {
		return false
	}
	return json.Unmarshal(header, fields) == nil && json.Unmarshal(claims, fields) == nil
}

func verify(algorithm string, key *rsa.PublicKey, text string, signature []byte) bool {
	digest := sha256.Sum256([]byte(text))
	switch algorithm {
	case "RS256":
		return rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) == nil
	case "PS256":
		return rsa.VerifyPSS(key, crypto.SHA256, digest[:], signature, &rsa.PSSOptions{SaltLength: sha256.Size}) == nil
	}
	return false
}
