package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/pause"
)

// A session is one caller's bound connection, which it replaces when lost.
type session struct {
	*directory
	// schema is the directory's settings as they apply to this kind of server.
	schema *settings

	socket net.Conn
	conn   *goldap.Conn
	// pageSize shrinks to what the server accepts. Zero asks for no paging.
	pageSize int
	// certificateShown says that the server asked for client_certificate on this connection.
	certificateShown atomic.Bool
}

// connect dials, encrypts and binds, all within connect_timeout.
func (s *session) connect(ctx context.Context) error {
	s.close()
	roots, err := s.CAFile.CertPool()
	if err != nil {
		return fmt.Errorf("connect to %s: %w", s.URL, err)
	}
	trust := &tls.Config{RootCAs: roots, ServerName: s.server.Hostname(), MinVersion: tls.VersionTLS12}
	if err := s.offerCertificate(trust); err != nil {
		return fmt.Errorf("connect to %s: %w", s.URL, err)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(s.ConnectTimeout), timeoutError{"connect_timeout", s.ConnectTimeout})
	defer cancel()

	if err := s.dial(ctx, trust); err != nil {
		return fmt.Errorf("connect to %s: %w", s.URL, explainConnect(cmp.Or(context.Cause(ctx), err)))
	}
	if s.StartTLS {
		if err := s.await(ctx, func() error { return s.conn.StartTLS(trust) }); err != nil {
			return fmt.Errorf("start TLS with %s: %w", s.URL, explainStartTLS(err))
		}
	}
	if err := s.signIn(ctx); err != nil {
		return fmt.Errorf("sign in to %s as %s: %w", s.URL, s.account(), err)
	}
	return nil
}

func (s *session) signIn(ctx context.Context) error {
	if s.BindDN == "" && s.ClientCertificate != nil {
		return s.bindByCertificate(ctx)
	}
	if s.BindDN == "" {
		return nil
	}
	if s.inClearText(s.socket.RemoteAddr()) {
		s.clearTextOnce.Do(func() {
			s.log.Warn("the directory's password crosses the network unencrypted; use ldaps:// or start_tls", zap.String("url", s.URL))
		})
	}
	if err := s.await(ctx, func() error { return s.conn.Bind(s.BindDN, s.Password.Reveal()) }); err != nil {
		return s.explainBind(err)
	}
	return nil
}

func (s *session) dial(ctx context.Context, trust *tls.Config) error {
	encrypted := s.server.Scheme == "ldaps"
	port := goldap.DefaultLdapPort
	if encrypted {
		port = goldap.DefaultLdapsPort
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(s.server.Hostname(), cmp.Or(s.server.Port(), port)))
	if err != nil {
		return err
	}
	stream := socket
	if encrypted {
		client := tls.Client(socket, trust)
		if err := client.HandshakeContext(ctx); err != nil {
			_ = socket.Close()
			return fmt.Errorf("TLS handshake: %w", err)
		}
		stream = client
	}
	s.socket = socket
	s.conn = goldap.NewConn(stream, encrypted)
	s.conn.Start()
	return nil
}

func (d *directory) inClearText(peer net.Addr) bool {
	address, err := netip.ParseAddrPort(peer.String())
	return d.server.Scheme == "ldap" && !d.StartTLS && (err != nil || !address.Addr().IsLoopback())
}

// request runs one exchange with the server, within the time-out.
func (s *session) request(ctx context.Context, exchange func() error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(s.Timeout), timeoutError{"timeout", s.Timeout})
	defer cancel()
	return s.await(ctx, exchange)
}

// await ends an exchange that outlasts ctx by hanging up. The library's calls that do take a
// context report a closed connection or a cancellation as a complete answer.
func (s *session) await(ctx context.Context, exchange func() error) error {
	socket := s.socket
	conn := s.conn
	stop := context.AfterFunc(ctx, func() { hangUp(socket, conn) })
	err := exchange()
	if !stop() {
		return context.Cause(ctx)
	}
	if err != nil && !answered(err) {
		return lostError{plain(err)}
	}
	return err
}

// retrying runs work, and again from its start on a new connection whenever the old one is lost.
func (s *session) retrying(ctx context.Context, work func() error) error {
	err := work()
	timeouts := 0
	for _, wait := range s.pauses {
		if errors.As(err, new(timeoutError)) {
			timeouts++
		}
		// One timeout may be a dropped connection. After two, waiting longer is unlikely to help.
		if !transient(err) || timeouts > 1 || ctx.Err() != nil {
			break
		}
		s.log.Warn("reconnecting to the directory", zap.String("url", s.URL), zap.Error(err))
		if !pause.For(ctx, wait) {
			return context.Cause(ctx)
		}
		err = s.connect(ctx)
		if err == nil {
			err = work()
		}
	}
	return err
}

func (s *session) close() {
	if s.conn != nil {
		hangUp(s.socket, s.conn)
	}
}

// hangUp closes the socket first, because the library's Close waits for a write that may be stuck.
func hangUp(socket net.Conn, conn *goldap.Conn) {
	_ = socket.Close()
	_ = conn.Close()
}
