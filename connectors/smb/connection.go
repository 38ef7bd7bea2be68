package smb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"reflect"
	"strings"
	"time"

	"github.com/cloudsoda/go-smb2"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
)

// ownerAndList is the part of a descriptor that decides access.
const ownerAndList = smb2.OwnerSecurityInformation | smb2.DACLSecurityInformation

// A login is what it takes to connect.
type login struct {
	at       location
	username string
	password config.Secret
	// kerberos is nil for NTLM.
	kerberos *kerberosSettings
	// targetName is empty if none is sent.
	targetName string
	timeout    time.Duration
}

// A connection is a signed session with the share mounted. It serves one caller at a time, because
// the library fails requests that find its credits in use.
type connection struct {
	session *smb2.Session
	share   *smb2.Share
	timeout time.Duration
	made    time.Time
	// life ends with the connection, and end ends it.
	life context.Context
	end  context.CancelCauseFunc
}

func (l login) connect(ctx context.Context) (*connection, error) {
	if l.kerberos == nil {
		domain, user := splitUsername(l.username)
		return l.connectWith(ctx, &smb2.NTLMInitiator{Domain: domain, User: user, Password: l.password.Reveal(), TargetSPN: l.targetName})
	}
	tickets, err := l.tickets(ctx)
	if err != nil {
		return nil, err
	}
	defer tickets.Destroy()
	return l.connectWith(ctx, &smb2.Krb5Initiator{Client: tickets, TargetSPN: l.targetName})
}

func (l login) connectWith(ctx context.Context, initiator smb2.Initiator) (*connection, error) {
	socket, err := (&net.Dialer{Timeout: l.timeout}).DialContext(ctx, "tcp", l.at.address)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errLost, err)
	}
	c := &connection{timeout: l.timeout, made: time.Now()}
	c.life, c.end = context.WithCancelCause(context.Background())
	context.AfterFunc(c.life, func() { _ = socket.Close() })
	err = c.step(ctx, func() error { return l.signIn(c, socket, initiator) })
	if err == nil {
		err = c.step(ctx, func() error { return l.mount(c) })
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (l login) signIn(c *connection, socket net.Conn, initiator smb2.Initiator) error {
	dialer := smb2.Dialer{
		Negotiator: smb2.Negotiator{RequireMessageSigning: true},
		Initiator:  initiator,
	}
	session, err := dialer.DialConn(c.life, socket, l.at.host)
	_, answered := errors.AsType[*smb2.ResponseError](err)
	switch {
	case l.kerberos != nil && (answered || refusesTicket(err)):
		return fmt.Errorf("%w of %s: it does not accept the Kerberos ticket for %s; check that target_name is this server's, "+
			"that the clocks agree, and that the account may sign in over the network", errLogin, l.username, l.targetName)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w of %s with \"access denied\", as it does when it requires another target name (SPN) than %s; "+
			"set target_name to cifs/ and the server's own name", errLogin, l.username, cmp.Or(l.targetName, noTargetName))
	case hasStatus(err, statusNTLMBlocked, statusNotSupported):
		return fmt.Errorf("%w of %s, and seems not to allow NTLM; set kerberos (%w)", errLogin, l.username, err)
	case answered:
		return fmt.Errorf("%w of %s; check username and password (%w)", errLogin, l.username, err)
	case err != nil:
		return fmt.Errorf("sign in with SMB 2 or 3: %w", err)
	case !isSigned(session):
		return fmt.Errorf("%w of %s, and offered an unsigned guest session instead; check username and password", errLogin, l.username)
	}
	c.session = session.WithContext(c.life)
	return nil
}

// refusesTicket reports whether the server turned a Kerberos ticket down. The library calls that an
// invalid response, and tells the cause only in its text.
func refusesTicket(err error) bool {
	invalid, ok := errors.AsType[*smb2.InvalidResponseError](err)
	if !ok {
		return errors.Is(err, fs.ErrPermission)
	}
	return strings.HasPrefix(invalid.Message, "expected status") || strings.Contains(invalid.Message, "Kerberos")
}

// isSigned reports whether a session's answers are verified. The library stops verifying them if
// the last answer of the login calls it a guest or anonymous one, and has no call that tells.
func isSigned(session *smb2.Session) bool {
	const guestOrAnonymous = 0x3
	return reflect.ValueOf(session).Elem().FieldByName("s").Elem().FieldByName("sessionFlags").Uint()&guestOrAnonymous == 0
}

var errShareDenied = errors.New("the share's permissions keep the account out")

func (l login) mount(c *connection) error {
	share, err := c.session.Mount(l.at.share)
	switch {
	case hasStatus(err, statusBadNetworkName):
		return fmt.Errorf("%w: the server has no share %q", connectors.ErrSourceMissing, l.at.share)
	case hasStatus(err, statusPathNotCovered):
		return errDFS
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; give %s Read on the share", errShareDenied, l.username)
	case err != nil:
		return fmt.Errorf("connect to the share: %w", err)
	}
	c.share = share.WithContext(c.life)
	return nil
}

func (c *connection) close() { c.end(errLost) }

// step runs a few requests under the timeout. Its error is errLost if the connection broke.
func (c *connection) step(ctx context.Context, requests func() error) (err error) {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	stop := context.AfterFunc(ctx, c.close)
	watchdog := time.AfterFunc(c.timeout, func() { c.end(fmt.Errorf("%w: no answer within %s", errLost, c.timeout)) })
	defer func() {
		stop()
		watchdog.Stop()
		// The library parses descriptors, which any file's owner can write.
		panicked := recover()
		if panicked != nil {
			c.end(fmt.Errorf("%w: the server's answer could not be read: %v", errLost, panicked))
			err = errLost
		} else if endsSession(err) {
			c.end(fmt.Errorf("%w: %w", errLost, err))
		}
		switch {
		case err == nil:
		case ctx.Err() != nil:
			err = context.Cause(ctx)
		case c.life.Err() != nil:
			err = context.Cause(c.life)
		}
	}()
	return requests()
}

// open opens a file or folder for reading. The library follows symbolic links, which shows in the name.
func (c *connection) open(ctx context.Context, path string) (file *smb2.File, err error) {
	err = c.step(ctx, func() error {
		file, err = c.share.Open(path)
		if err == nil && file.Name() != strings.ReplaceAll(path, "/", `\`) {
			return errors.Join(errLink, file.Close())
		}
		return err
	})
	return file, err
}

// release closes a handle. If it cannot, it ends the connection, so that the file does not stay locked.
func (c *connection) release(ctx context.Context, file *smb2.File) {
	if c.step(ctx, file.Close) != nil {
		c.close()
	}
}

func (c *connection) stat(ctx context.Context, path string) (*smb2.FileStat, error) {
	return c.statBy(ctx, func() (fs.FileInfo, error) { return c.share.Lstat(path) })
}

func (c *connection) descriptor(ctx context.Context, path string) (raw []byte, err error) {
	err = c.step(ctx, func() error {
		raw, err = c.share.SecurityInfoRaw(path, ownerAndList)
		return err
	})
	return raw, err
}

func (c *connection) statOpen(ctx context.Context, file *smb2.File) (*smb2.FileStat, error) {
	return c.statBy(ctx, file.Stat)
}

func (c *connection) statBy(ctx context.Context, request func() (fs.FileInfo, error)) (*smb2.FileStat, error) {
	var info fs.FileInfo
	err := c.step(ctx, func() (err error) {
		info, err = request()
		return err
	})
	stat, _ := info.(*smb2.FileStat)
	return stat, err
}

func (c *connection) descriptorOpen(ctx context.Context, file *smb2.File) (raw []byte, err error) {
	err = c.step(ctx, func() error {
		raw, err = file.SecurityInfoRaw(ownerAndList)
		return err
	})
	return raw, err
}
