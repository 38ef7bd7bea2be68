//go:build integration

package ldap

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

// selfSigned returns a new certificate's file, and the setting that presents it.
func selfSigned(t *testing.T) (file, setting string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "client.pem")
	key := file + ".key"
	out, err := exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes",
		"-subj", "/CN=aclsync", "-keyout", key, "-out", file).CombinedOutput()
	if err != nil {
		t.Fatalf("openssl: %v\n%s", err, out)
	}
	return file, fmt.Sprintf("client_certificate: {cert_file: %s, key_file: %s}", file, key)
}

func TestClientCertificates(t *testing.T) {
	file, known := selfSigned(t)
	_, unknown := selfSigned(t)
	demand := "TLSCACertificateFile " + file + "\nTLSVerifyClient demand"
	withoutPassword := func(server *testbed.LDAP, url string, lines ...string) *directory {
		return openAt(t, url, append(lines, "bind_dn:", "password:", "ca_file: "+server.CAFile)...)
	}

	// Anonymous users may read nothing here, so a listing shows that the certificate signed in.
	server := testbed.Slapd(t, people(1), demand)
	wantActive(t, read(t, withoutPassword(server, server.TLSURL, known)), "u0")
	wantActive(t, read(t, withoutPassword(server, server.URL, known)), "u0")
	wantActive(t, read(t, openAt(t, server.TLSURL, known, "ca_file: "+server.CAFile)), "u0")
	wantError(t, withoutPassword(server, server.TLSURL, unknown).Check(t.Context()), "client_certificate", "trusts the certificate")
	missing := "client_certificate: {cert_file: none.pem, key_file: none.key}"
	wantError(t, withoutPassword(server, server.TLSURL, missing).Check(t.Context()), "client_certificate", "none.pem")
	_, err := load(t, "url: "+server.URL, "base_dn: dc=test", "start_tls: false", known)
	wantError(t, err, "client_certificate", "encrypted")

	// No mechanism is strong enough for this server, so it refuses SASL and goes by the handshake.
	server = testbed.Slapd(t, people(1), demand, "sasl-secprops passcred", "access to * by * read")
	wantActive(t, read(t, withoutPassword(server, server.TLSURL, known)), "u0")

	server = testbed.Slapd(t, people(1))
	wantError(t, withoutPassword(server, server.TLSURL, known).Check(t.Context()), "did not ask for a certificate")
}
