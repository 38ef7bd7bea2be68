package ldap

import (
	"net"
	"slices"
	"strings"
	"testing"
)

var minimal = []string{"url: ldap://127.0.0.1", "bind_dn: cn=reader,dc=example,dc=test", "password: hunter2", "base_dn: dc=example,dc=test"}

func TestBadConfigurationNamesItsKey(t *testing.T) {
	for _, c := range []struct{ lines, want string }{
		{"url:", "corp.url"},
		{"url: https://127.0.0.1", "corp.url"},
		{"url: 127.0.0.1:389", "corp.url"},
		{"url: ldap://127.0.0.1:70000", "corp.url"},
		{"url: ldap://reader:hunter2@127.0.0.1", "corp.url"},
		{"url: ldap://127.0.0.1/dc=example,dc=test", "corp.url"},
		{"url: ldaps://127.0.0.1\nstart_tls: true", "corp.start_tls"},
		{"password:", "corp.password"},
		{`password: ""`, "corp.password"},
		{"bind_dn:", "corp.bind_dn"},
		{"base_dn:", "corp.base_dn"},
		{"base_dn: example.test", "corp.base_dn"},
		{"group_base_dn: Groups", "corp.group_base_dn"},
		{"user_filter: (uid=a", "corp.user_filter"},
		{"group_filter: ''", "corp.group_filter"},
		{"page_size: 0", "corp.page_size"},
		{"poll_interval: 0.001s", "corp.poll_interval"},
		{"attributes: {login: ''}", "corp.attributes.login"},
		{"attributes: {member: [member, 'unique member']}", "corp.attributes.member"},
	} {
		_, err := load(t, slices.Concat(minimal, strings.Split(c.lines, "\n"))...)
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gives %v, want a fault at %s that shows no password", c.lines, err, c.want)
		}
	}
}

func TestOverridingOneAttributeKeepsTheOtherDefaults(t *testing.T) {
	got := open(t, append(minimal, "attributes: {login: cn, member: owner}")...).Attributes
	if got.Login != "cn" || got.Email != "mail" || !slices.Equal(got.Member, []string{"owner"}) {
		t.Errorf("got %+v", got)
	}
}

func TestClearTextIsNoticedOnlyOffThisHost(t *testing.T) {
	loopback, remote := &net.TCPAddr{IP: net.IPv6loopback, Port: 389}, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 389}
	for _, c := range []struct {
		line string
		peer net.Addr
		want bool
	}{
		{"start_tls: false", remote, true},
		{"start_tls: false", loopback, false},
		{"start_tls: true", remote, false},
		{"url: ldaps://127.0.0.1", remote, false},
	} {
		if got := open(t, append(minimal, c.line)...).inClearText(c.peer); got != c.want {
			t.Errorf("%s to %s: got %t", c.line, c.peer, got)
		}
	}
}

// Nothing is connected to here: the warning follows from the settings alone.
func TestAHostedDirectoryWithoutADisabledFilterIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		host, filter string
		want         bool
	}{
		{"ldap.google.com", "", true},
		{"example.ldap.okta-emea.com", "", true},
		{"ldap.google.com", " (suspended=true)", false},
		{"ldap.example.com", "", false},
	} {
		d := open(t, "url: ldaps://"+c.host, "base_dn: dc=test", "disabled_filter:"+c.filter)
		doubts := strings.Join(d.doubts(newReading(&d.settings)), "\n")
		if strings.Contains(doubts, "set disabled_filter") != c.want {
			t.Errorf("%+v: got %q", c, doubts)
		}
	}
}
