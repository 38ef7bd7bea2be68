package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/aclsync/aclsync/connectors"
)

// secret is the value of every secret in these tests and their fixtures.
const secret = "hunter2"

// shelf is the block of a connector that exists only here.
type shelf struct {
	connectors.SourceConfig
	connectors.DirectoryConfig
	Path    Path     `yaml:"path"`
	Token   Secret   `yaml:"token"`
	Exclude []string `yaml:"exclude"`
	Depth   int      `yaml:"depth"`
}

func (*shelf) Validate(check *Checker) { check.Require("path") }

var testTypes = Types{
	Sources:     map[string]func() connectors.SourceConfig{"shelf": func() connectors.SourceConfig { return &shelf{Depth: 3} }},
	Directories: map[string]func() connectors.DirectoryConfig{"roll": func() connectors.DirectoryConfig { return &shelf{} }},
}

func write(t *testing.T, file, text string) string {
	t.Helper()
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func load(t *testing.T, text string) (*Config, error) {
	t.Helper()
	return Load(write(t, filepath.Join(t.TempDir(), "aclsync.yaml"), text), testTypes)
}

func loadGood(t *testing.T, file string) *Config {
	t.Helper()
	t.Setenv("TEST_SECRET", secret)
	t.Setenv("TEST_YAML", "a: [b, #c")
	c, err := Load(file, testTypes)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// Each fixture ends with the messages that it must give, as comments that start with "#> ".
func TestBadConfigurations(t *testing.T) {
	t.Setenv("TEST_SECRET", secret)
	t.Setenv("TEST_EMPTY", "")
	t.Chdir("testdata/bad")
	dir, _ := os.Getwd()
	files, _ := filepath.Glob("*.yaml")
	if len(files) == 0 {
		t.Fatal("no fixtures")
	}
	for _, file := range files {
		t.Run(file, func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			var want []string
			for line := range strings.Lines(string(text)) {
				if message, ok := strings.CutPrefix(line, "#> "); ok {
					want = append(want, file+": "+strings.TrimSpace(message))
				}
			}
			c, err := Load(file, testTypes)
			if _, ok := errors.AsType[*Error](err); !ok || c != nil {
				t.Fatalf("got %v, %v", c, err)
			}
			got := strings.ReplaceAll(err.Error(), dir, "DIR")
			if got != strings.Join(want, "\n") || strings.Contains(got, secret) {
				t.Errorf("got\n%s\nwant, with no secret,\n%s", got, strings.Join(want, "\n"))
			}
		})
	}
}

func TestAGoodConfiguration(t *testing.T) {
	c := loadGood(t, "testdata/good.yaml")
	dir, _ := filepath.Abs("testdata")
	books, notes := c.Sources["books"], c.Sources["notes"]
	from := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	for name, pair := range map[string][2]any{
		"one url is a list":         {c.Cluster.URL, []string{"https://localhost:9200"}},
		"a variable":                {c.Cluster.Password.Reveal(), secret},
		"a variable is not YAML":    {c.Cluster.Username, "a: [b, #c"},
		"a secret's file":           {c.Server.AdminToken.Reveal(), secret},
		"an escaped variable":       {c.Server.IssuerToken.Reveal(), "${TEST_SECRET}"},
		"digits stay as written":    {c.Server.MetricsToken.Reveal(), "007"},
		"a size":                    {c.Server.MaxBodySize, Size(512_000)},
		"a default":                 {c.Server.Listen, "127.0.0.1:8470"},
		"max_ttl lowers a default":  {c.Keys.DefaultTTL, Duration(time.Hour)},
		"a duration":                {books.MaxStaleness, Duration(36 * time.Hour)},
		"a switch":                  {books.Watch, true},
		"a period in days":          {books.Schedule.Incremental.Next(books.Schedule.Incremental.Next(from)).Sub(books.Schedule.Incremental.Next(from)), 48 * time.Hour},
		"a time zone":               {books.Schedule.Full.Next(from).UTC(), from.Add(14 * time.Hour)},
		"no schedule":               {books.Schedule.AccessControl.Next(from), time.Time{}},
		"a block with its defaults": {books.Connector, &shelf{Path: Path(filepath.Join(dir, "bücher")), Exclude: []string{"*.tmp", "${lower}"}, Depth: 3}},
		"own keys beat merged ones": {notes.Connector, &shelf{Path: Path(filepath.Join(dir, "notes")), Exclude: []string{"*.tmp", "${lower}"}, Depth: 9}},
		"merged readers":            {fmt.Sprint(notes.Readers), "[gid:5000]"},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("%s: got %+v, want %+v", name, pair[0], pair[1])
		}
	}
}

func TestSecretsNeverPrint(t *testing.T) {
	c := loadGood(t, "testdata/good.yaml")
	asJSON, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	texts := []string{string(asJSON)}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		texts = append(texts, fmt.Sprintf(verb, c), fmt.Sprintf(verb, struct{ hidden Secret }{c.Cluster.Password}))
	}
	for _, text := range texts {
		if strings.Contains(text, secret) || strings.Contains(text, fmt.Sprintf("%x", secret)) {
			t.Errorf("the secret is in %s", text)
		}
	}
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	text, err := os.ReadFile("testdata/good.yaml")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	save := func(convert func(string) string) *Config {
		write(t, filepath.Join(dir, "secret.txt"), convert(secret+"\n"))
		return loadGood(t, write(t, filepath.Join(dir, "aclsync.yaml"), convert(string(text))))
	}
	crlf := func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(s string) string {
			s, _ = unicode.UTF16(order, mark).NewEncoder().String(crlf(s))
			return s
		}
	}
	want := save(strings.Clone)
	for name, convert := range map[string]func(string) string{
		"CRLF":                crlf,
		"a byte-order mark":   func(s string) string { return "\ufeff" + s },
		"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
		"big-endian UTF-16":   utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 with no mark": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		if got := save(convert); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if _, err := load(t, "cluster:\n  username: Ren\xe9\n"); err == nil || !strings.Contains(err.Error(), "line 2: not UTF-8") {
		t.Errorf("a code page: got %v", err)
	}
}

func TestAliasesThatMultiply(t *testing.T) {
	repeat := func(n int, format string) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, format, i, i+1)
		}
		return b.String()
	}
	const start = "cluster: {url: \"http://localhost\"}\nsources:\n"
	for name, text := range map[string]string{
		"itself":        start + "  a: &a {<<: *a}\n",
		"merges":        start + "  s0: &s0 {type: shelf, path: x}\n" + repeat(40, "  s%[2]d: &s%[2]d {<<: [*s%[1]d, *s%[1]d]}\n"),
		"a long list":   start + "  s: &s {type: shelf, path: x, exclude: [" + strings.Repeat("x,", 50_000) + "]}\n" + repeat(1000, "  s%d-%d: *s\n"),
		"a long string": start + "  s: {type: shelf, path: &p " + strings.Repeat("x", 1<<20) + ", exclude: [" + strings.Repeat("*p ,", 50_000) + "]}\n",
	} {
		_, err := load(t, text)
		if e, ok := errors.AsType[*Error](err); !ok || len(e.Faults) != 1 || !strings.Contains(e.Error(), "too many values") {
			t.Errorf("%s: got %.300v", name, err)
		}
	}
}

func TestAFileThatCannotBeRead(t *testing.T) {
	dir := t.TempDir()
	for file, want := range map[string]string{
		filepath.Join(dir, "absent"): "no such file",
		dir:                          "is a directory",
		write(t, filepath.Join(dir, "huge"), strings.Repeat("#\n", maxFileSize)): "larger than 4MiB",
	} {
		if _, err := Load(file, testTypes); err == nil || !strings.HasPrefix(err.Error(), file+": ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFind(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "aclsync.yaml", "")
	for _, c := range [][3]string{{"flag", "variable", "flag"}, {"", "variable", "variable"}, {"", "", "aclsync.yaml"}} {
		t.Setenv("ACLSYNC_CONFIG", c[1])
		if got, err := Find(c[0]); got != c[2] || err != nil {
			t.Errorf("%q: got %q, %v", c, got, err)
		}
	}
}

func TestAPrefixCannotBlurTheNamesOfIndexes(t *testing.T) {
	for prefix, valid := range map[string]bool{
		"staging": true, "eu-west_2": true,
		"": false, "a.b": false, "Staging": false, "a*": false, "-a": false, "a,b": false, strings.Repeat("a", 41): false,
	} {
		_, err := load(t, fmt.Sprintf("cluster: {url: \"http://localhost:9200\", prefix: %q}\nsources: {docs: {type: shelf, path: /srv}}\n", prefix))
		refused := err != nil && strings.Contains(err.Error(), "cluster.prefix")
		if valid && err != nil || !valid && !refused {
			t.Errorf("%q: %v", prefix, err)
		}
	}
}
