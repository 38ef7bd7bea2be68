// Package signature checks the HMAC with which a webhook's sender signs a delivery.
package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Prefix starts a signature. The HMAC follows it, in hexadecimal.
const Prefix = "sha256="

// Sum returns the HMAC-SHA256 of a message.
func Sum(secret string, message []byte) []byte {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(message)
	return mac.Sum(nil)
}

// Valid reports, in constant time, whether a header's value is the signature of the body.
// Nothing is valid under an empty secret, because anyone could sign with that.
func Valid(secret string, body []byte, header string) bool {
	digits, hasPrefix := strings.CutPrefix(header, Prefix)
	if secret == "" || !hasPrefix {
		return false
	}
	claimed, err := hex.DecodeString(digits)
	if err != nil {
		return false
	}
	return hmac.Equal(claimed, Sum(secret, body))
}
