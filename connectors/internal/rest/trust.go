package rest

import (
	"crypto/tls"
	"errors"
	"fmt"
)

// loadRoots reads `ca_file`. It runs before each request until it succeeds, so a missing file stops
// only its own source, and the source recovers when the file appears.
func (c *Client) loadRoots() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.options.Roots == nil || c.rootsLoaded {
		return nil
	}
	roots, err := c.options.Roots()
	if err != nil {
		return err
	}
	c.transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	c.rootsLoaded = true
	return nil
}

// untrusted marks an error about the server's certificate as final, so that it is not retried.
func (c *Client) untrusted(err error) error {
	if !errors.As(err, new(*tls.CertificateVerificationError)) {
		return err
	}
	if c.options.Roots != nil {
		err = fmt.Errorf("%w; set ca_file to the authority that signed the server's certificate, and use a host name that it covers", err)
	}
	return final{err}
}
