package main

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/config"
)

// pages returns the text of every Markdown file in the repository, by its path.
func pages() map[string]string {
	texts := map[string]string{}
	must(0, filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		isHidden := strings.HasPrefix(entry.Name(), ".") && entry.Name() != ".."
		if entry.IsDir() && (isHidden || entry.Name() == "testdata") {
			return filepath.SkipDir
		}
		if filepath.Ext(path) == ".md" {
			texts[path] = string(must(os.ReadFile(path)))
		}
		return nil
	}))
	return texts
}

func matches(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

func TestEveryDocumentedConfigurationLoads(t *testing.T) {
	loaded := 0
	for page, text := range pages() {
		for _, example := range matches("(?s)```yaml\n(.*?)```", text) {
			has := func(key string) bool { return strings.Contains("\n"+example, "\n"+key+":") }
			if !slices.ContainsFunc([]string{"cluster", "server", "directories", "sources", "keys", "roles", "extraction"}, has) {
				continue
			}
			dir := t.TempDir()
			for _, name := range matches(`\$\{([A-Z_0-9]+)\}`, example) {
				t.Setenv(name, "value-of-"+name)
			}
			// What an example leaves to the rest of the file, and the files that it names for secrets.
			example = regexp.MustCompile(`(_file: )[^\s,}]+`).ReplaceAllString(example, "${1}secret")
			for key, rest := range map[string]string{
				"cluster": "{url: 'http://localhost:9200'}", "sources": "{s: {type: files, path: /}}",
				"directories": "{corp: {type: ldap, url: 'ldap://localhost', base_dn: 'dc=example'}}",
			} {
				if !has(key) {
					example += key + ": " + rest + "\n"
				}
			}
			must(0, os.WriteFile(dir+"/secret", []byte("text"), 0o600))
			must(0, os.WriteFile(dir+"/aclsync.yaml", []byte(example), 0o600))
			if _, err := config.Load(dir+"/aclsync.yaml", types); err != nil {
				for _, fault := range err.(*config.Error).Faults { //nolint:errorlint // Load returns nothing else.
					// A connector may look into such a file, which here holds no real key.
					if !strings.Contains(example, fault.Key[strings.LastIndexByte(fault.Key, '.')+1:]+"_file: ") || fault.Key == "" {
						t.Errorf("%s: %+v", page, fault)
					}
				}
			}
			loaded++
		}
	}
	if loaded < len(types.Sources) {
		t.Errorf("only %d examples were found", loaded)
	}
}

func TestEveryDocumentedCommandParses(t *testing.T) {
	for page, text := range pages() {
		for _, block := range matches("(?s)```(?:sh|console)\n(.*?)```", text) {
			for _, line := range matches(`(?m)(?:^|^\$ |&& )aclsync ([^#|&\\\n]+)`, block) {
				command, args, err := (&cli{}).rootCommand().Find(strings.Fields(line))
				if err == nil {
					err = command.ParseFlags(args)
				}
				if err != nil {
					t.Errorf("%s: aclsync %s: %v", page, line, err)
				}
			}
		}
	}
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	all := pages()
	for page, text := range all {
		for _, link := range matches(`\]\(([^):\s]+)\)`, text) {
			file, anchor, _ := strings.Cut(link, "#")
			target := filepath.Join(filepath.Dir(page), file)
			if file == "" {
				target = page
			}
			found := slices.ContainsFunc(matches(`(?m)^#+ (.*)`, all[target]), func(heading string) bool {
				return regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ReplaceAll(strings.ToLower(heading), " ", "-"), "") == anchor
			})
			if _, err := os.Stat(target); err != nil || anchor != "" && !found {
				t.Errorf("%s: the link %s leads nowhere", page, link)
			}
		}
	}
}

func TestMissingArgumentsAreNamed(t *testing.T) {
	var said strings.Builder
	if status := execute(t.Context(), []string{"explain", "ada"}, nil, io.Discard, &said); status != exitUsage || !strings.Contains(said.String(), "USER SOURCE DOC_ID") {
		t.Errorf("got %d and %q", status, said.String())
	}
}

func TestEveryCommandHasHelpAndRefusesAnUnknownFlag(t *testing.T) {
	var walk func(*cobra.Command)
	walk = func(command *cobra.Command) {
		path := strings.Fields(command.CommandPath())[1:]
		var help strings.Builder
		if status := execute(t.Context(), append(path, "--help"), nil, &help, io.Discard); status != 0 || command.Short == "" || !strings.Contains(help.String(), "Usage:") {
			t.Errorf("%v --help gives %d and %q", path, status, help.String())
		}
		if status := execute(t.Context(), append(path, "--no-such-flag"), nil, io.Discard, io.Discard); status != exitUsage {
			t.Errorf("%v with an unknown flag gives %d", path, status)
		}
		for _, child := range command.Commands() {
			walk(child)
		}
	}
	walk((&cli{}).rootCommand())
}
