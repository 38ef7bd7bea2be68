//go:build integration && extra

package smb

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/testbed"
)

func TestKerberos(t *testing.T) {
	domain := testbed.KerberosSamba(t)
	f := fixture{domain.Share(t, "server smb encrypt = required"), t, domain}
	crawler := domain.User(t, "crawler")
	f.Write(t, "file", "text", list(allow(crawler.SID, read)))
	domain.Set(t, domain.User(t, "other"), "servicePrincipalName", "cifs/other")
	keytab := domain.Keytab(t, crawler)
	keys, err := os.ReadFile(keytab)
	must(t, err)
	damaged := filepath.Join(t.TempDir(), "damaged")
	must(t, os.WriteFile(damaged, keys[:40], 0o600))
	withKeytab := func(file string) func(*settings) {
		return func(s *settings) {
			s.Password = config.Secret{}
			s.Kerberos.Keytab = config.Path(file)
		}
	}

	for name, c := range map[string]struct {
		change    func(*settings)
		wantError string
	}{
		"a password": {change: func(*settings) {}},
		"a keytab":   {change: withKeytab(keytab)},
		"a realm of its own setting": {change: func(s *settings) {
			s.Username = crawler.Login()
			s.Kerberos.Realm = "corp.test"
		}},
		"one KDC is down":  {change: func(s *settings) { s.Kerberos.KDCs = append(s.Kerberos.KDCs, testbed.KerberosIP+":1") }},
		"a wrong password": {func(s *settings) { s.Password = config.NewSecret("hunter2") }, "check username, password"},
		"another's keytab": {func(s *settings) {
			withKeytab(keytab)(s)
			s.Username = "Administrator@corp.test"
		}, "check username, kerberos.keytab"},
		"a damaged keytab":        {withKeytab(damaged), "is damaged"},
		"a missing keytab":        {withKeytab(damaged + ".absent"), "read kerberos.keytab"},
		"an unknown target name":  {func(s *settings) { s.TargetName = "" }, "does not know cifs/" + testbed.KerberosIP},
		"another server's ticket": {func(s *settings) { s.TargetName = "cifs/other" }, "does not accept the Kerberos ticket"},
		"no KDC":                  {func(s *settings) { s.Kerberos.KDCs = []string{testbed.KerberosIP + ":1"} }, "no KDC answers"},
	} {
		t.Run(name, func(t *testing.T) {
			s := f.source(as(crawler.Mail(), true), func(s *settings, _ *connectors.Env) {
				s.TargetName = "cifs/dc1.corp.test"
				s.Kerberos = &kerberosSettings{KDCs: []string{testbed.KerberosIP}}
				c.change(s)
			})
			if c.wantError != "" {
				err := s.Check(t.Context())
				wantError(t, err, c.wantError)
				isRetried := errors.Is(err, errLost)
				if err == nil || strings.Contains(err.Error(), "hunter2") || isRetried != (name == "no KDC") {
					t.Errorf("Check: %v", err)
				}
				return
			}
			text, err := readAll(t, s, listAll(t, s).Documents["file"])
			if text != "text" || err != nil {
				t.Errorf("read %q, %v", text, err)
			}
		})
	}
}
