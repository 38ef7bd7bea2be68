package signature

import (
	"encoding/hex"
	"strings"
	"testing"
)

func TestValid(t *testing.T) {
	// This is test case 2 of RFC 4231.
	const (
		secret = "Jefe"
		body   = "what do ya want for nothing?"
		digits = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
	)
	for _, c := range []struct {
		name, secret, body, header string
		want                       bool
	}{
		{"genuine", secret, body, Prefix + digits, true},
		{"upper-case digits", secret, body, Prefix + strings.ToUpper(digits), true},
		{"another secret", "jefe", body, Prefix + digits, false},
		{"another body", secret, body + " ", Prefix + digits, false},
		{"no prefix", secret, body, digits, false},
		{"no digits", secret, body, Prefix, false},
		{"cut short", secret, body, Prefix + digits[:62], false},
		{"text after the digits", secret, body, Prefix + digits + "zz", false},
		{"empty secret", "", body, Prefix + hex.EncodeToString(Sum("", []byte(body))), false},
	} {
		if got := Valid(c.secret, []byte(c.body), c.header); got != c.want {
			t.Errorf("%s: got %t, want %t", c.name, got, c.want)
		}
	}
}
