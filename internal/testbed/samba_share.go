package testbed

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cloudsoda/go-smb2"
)

// A Share is an SMB share that belongs to one test.
type Share struct {
	Name string
	// URL is the share's address, as a source is given it.
	URL string
	// Dir is the shared folder on the local disk.
	Dir string
	// Admin is mounted as Administrator, who may do anything, and so is no judge of access.
	Admin *smb2.Share

	domain *Domain
}

// Share makes an empty share, whose own list and top folder let everyone read. Settings are lines
// of its section of smb.conf.
func (d *Domain) Share(t testing.TB, settings ...string) *Share {
	t.Helper()
	s := &Share{Name: Name(), domain: d}
	s.URL = "smb://" + d.smbAddress + "/" + s.Name
	s.Dir = filepath.Join(d.dir, "shares", s.Name)
	d.script(t, "share", append([]string{s.Name}, settings...)...)
	t.Cleanup(func() { d.script(t, "unshare", s.Name) })
	admin, conn, err := s.mount("Administrator")
	succeed(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	s.Admin = admin
	s.SetACL(t, "", Descriptor{DACL: []ACE{AllowSID("S-1-1-0", NTRead|0x20)}})
	return s
}

// Write makes or overwrites a file, and sets its descriptor.
func (s *Share) Write(t testing.TB, path, text string, d Descriptor) {
	t.Helper()
	succeed(t, s.Admin.WriteFile(path, []byte(text), 0o666))
	s.SetACL(t, path, d)
}

// Mkdir makes a folder with a descriptor.
func (s *Share) Mkdir(t testing.TB, path string, d Descriptor) {
	t.Helper()
	succeed(t, s.Admin.Mkdir(path, 0o777))
	s.SetACL(t, path, d)
}

// SetACL replaces the owner and list of a file or folder. Nothing is passed on to children.
func (s *Share) SetACL(t testing.TB, path string, d Descriptor) {
	t.Helper()
	succeed(t, s.Admin.SetSecurityInfoRaw(path, smb2.OwnerSecurityInformation|smb2.DACLSecurityInformation, encoded(d.Bytes())))
}

type encoded []byte

func (e encoded) Size() int       { return len(e) }
func (e encoded) Encode(b []byte) { copy(b, e) }

// SetShareACL replaces the share's own list. It counts for connections made afterwards.
func (s *Share) SetShareACL(t testing.TB, entries ...ACE) {
	t.Helper()
	var sddl strings.Builder
	for _, ace := range entries {
		fmt.Fprintf(&sddl, "(%c;;0x%08x;;;%s)", "AD"[ace.Type], ace.Mask, ace.SID)
	}
	s.domain.script(t, "share-acl", s.Name, "D:"+sddl.String())
}

// Set changes a line of the share's section of smb.conf. It counts for connections made afterwards.
func (s *Share) Set(t testing.TB, key, value string) {
	t.Helper()
	s.domain.script(t, "share-set", s.Name, key, value)
}

// Downloads signs in afresh as a user, and returns those of the files that the server lets them read.
func (s *Share) Downloads(t testing.TB, user ADObject, paths []string) []string {
	t.Helper()
	share, conn, err := s.mount(user.Name)
	if errors.Is(err, fs.ErrPermission) {
		return nil
	}
	succeed(t, err)
	defer func() { _ = conn.Close() }()
	var read []string
	for _, path := range paths {
		_, err := share.ReadFile(path)
		if !errors.Is(err, fs.ErrPermission) {
			succeed(t, err)
			read = append(read, path)
		}
	}
	return read
}

// Mount signs in as a user until the test ends.
func (s *Share) Mount(t testing.TB, user ADObject) *smb2.Share {
	t.Helper()
	share, conn, err := s.mount(user.Name)
	succeed(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return share
}

func (s *Share) mount(user string) (*smb2.Share, net.Conn, error) {
	conn, err := net.Dial("tcp", s.domain.smbAddress)
	if err != nil {
		return nil, nil, err
	}
	dialer := smb2.Dialer{Initiator: &smb2.NTLMInitiator{Domain: "CORP", User: user, Password: SambaPassword}}
	session, err := dialer.DialConn(context.Background(), conn, SambaIP)
	var share *smb2.Share
	if err == nil {
		share, err = session.Mount(s.Name)
	}
	if err != nil {
		_ = conn.Close()
		return nil, nil, fmt.Errorf("mounting %s as %s: %w", s.Name, user, err)
	}
	return share, conn, nil
}
