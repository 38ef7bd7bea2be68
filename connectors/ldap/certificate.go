package ldap

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"

	goldap "github.com/go-ldap/ldap/v3"
)

// offerCertificate reads client_certificate anew, so that a renewed one is used by the next connection.
func (s *session) offerCertificate(trust *tls.Config) error {
	files := s.ClientCertificate
	if files == nil {
		return nil
	}
	certificate, err := tls.LoadX509KeyPair(string(files.CertFile), string(files.KeyFile))
	if err != nil {
		return fmt.Errorf("client_certificate: %w", err)
	}
	s.certificateShown.Store(false)
	trust.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		s.certificateShown.Store(true)
		return &certificate, nil
	}
	return nil
}

// bindByCertificate signs in by SASL EXTERNAL. A server that lacks it goes by the handshake alone.
func (s *session) bindByCertificate(ctx context.Context) error {
	if !s.certificateShown.Load() {
		return errors.New("the server did not ask for a certificate; make it ask (in OpenLDAP, TLSVerifyClient), or set bind_dn and password")
	}
	err := s.await(ctx, s.conn.ExternalBind)
	if err == nil || goldap.IsErrorWithCode(err, goldap.LDAPResultAuthMethodNotSupported) {
		return nil
	}
	return fmt.Errorf("%w; check that the server trusts the certificate and knows an account by it", err)
}
