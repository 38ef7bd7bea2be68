package smb

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
)

func TestConfiguration(t *testing.T) {
	load := func(key, value string, without ...string) error {
		keys := map[string]string{"url": "smb://127.0.0.1/finance", "username": `'CORP\crawler'`, "password": "hunter2"}
		keys[key] = value
		for _, key := range without {
			delete(keys, key)
		}
		text := "cluster: {url: 'http://127.0.0.1:9200'}\nsources:\n  finance:\n    type: smb\n"
		for key, value := range keys {
			text += fmt.Sprintf("    %s: %s\n", key, value)
		}
		file := filepath.Join(t.TempDir(), "aclsync.yaml")
		must(t, os.WriteFile(file, []byte(text), 0o600))
		_, err := config.Load(file, config.Types{Sources: map[string]func() connectors.SourceConfig{"smb": NewConfig}})
		return err
	}
	must(t, load("local_groups", "{S-1-5-32-545: [S-1-5-11], S-1-5-32-544: []}"))
	must(t, load("kerberos", "{realm: CORP.TEST, kdcs: [dc1, 'dc2:88', '::1']}"))
	must(t, load("kerberos", "{realm: CORP.TEST, keytab: crawler.keytab}", "password"))
	wantError(t, load("kerberos", "{realm: CORP.TEST}", "password"), "password")
	must(t, load("target_name", "none"))
	wantError(t, load("kerberos", "{realm: CORP.TEST, keytab: crawler.keytab}"), "finance.password", "keytab")
	for key, values := range map[string][]string{
		"url": {
			"''", `'\\host\share'`, "smb://host", "smb://host/", "http://host/share", "smb://host:0/share", "smb://host:70000/share",
			"smb://crawler:hunter2@host/share", "smb://host/share/../other", "smb://host/share/a%5Cb", "smb://host/share/a#1", "smb://host/share/100%",
		},
		"username":     {"''", `'CORP\'`, `'CORP\\crawler'`, `"CORP\tom"`},
		"password":     {"''"},
		"include":      {"[]", "['[']"},
		"exclude":      {`['Archive\**']`, "[/Archive]", "[Archive/]", "[./Archive]"},
		"local_groups": {"{Users: [S-1-5-11]}", "{S-1-5-32-545: [Everyone]}"},
		"target_name":  {"files", "cifs/", "cifs/files@CORP.TEST"},
		"kerberos":     {"{}", "{kdcs: [dc1]}", "{realm: A, kdcs: ['tcp://dc1']}", "{realm: A, kdcs: ['dc1:0']}", "{realm: A, kdcs: ['']}"},
		"connections":  {"0", "33"},
	} {
		for _, value := range values {
			err := load(key, value)
			if wantError(t, err, "finance."+key); strings.Contains(fmt.Sprint(err), "hunter2") {
				t.Errorf("%v shows the password", err)
			}
		}
	}
}

func TestLocation(t *testing.T) {
	got, err := parseLocation("smb://files/finance$/Year end/2026%231/")
	want := location{host: "files", address: "files:445", share: "finance$", folder: "Year end/2026#1", url: "smb://files/finance$/Year%20end/2026%231"}
	if err != nil || got != want {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestIncludeEntersOnlyFoldersThatCanMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, folder string
		want            bool
	}{
		{"HR/**", "hr/a/b", true}, {"HR/**", "IT", false}, {"*.txt", "HR", false}, {"*/20??/*.txt", "HR/2026", true},
		{"*/20??/*.txt", "HR/2026/old", false}, {"{HR/pay,IT}/*", "HR/pay", true}, {"**/*.txt", "a/b", true},
	} {
		include := []string{c.pattern}
		must(t, validatePatterns(include))
		if got := newFilter(include, nil).wants(c.folder, true); got != c.want {
			t.Errorf("%+v: %t", c, got)
		}
	}
}
