package main

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

var update = flag.Bool("update", false, "rewrite docs/reference.md and docs/commands.md")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// comments returns the doc comments of a struct's fields, by their names.
func comments(of reflect.Type) map[string]string {
	found := map[string]string{}
	dir := filepath.Join("../..", strings.TrimPrefix(of.PkgPath(), "github.com/aclsync/aclsync/"))
	for _, file := range must(filepath.Glob(dir + "/*.go")) {
		ast.Inspect(must(parser.ParseFile(token.NewFileSet(), file, nil, parser.ParseComments)), func(node ast.Node) bool {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.Name == of.Name() {
				for _, field := range spec.Type.(*ast.StructType).Fields.List {
					for _, name := range field.Names {
						found[name.Name] = strings.Join(strings.Fields(field.Doc.Text()), " ")
					}
				}
			}
			return true
		})
	}
	return found
}

// wordStart matches where a word starts in a Go name.
var wordStart = regexp.MustCompile(`[A-Z][a-z]|[a-z][A-Z]`)

// meaning returns a setting's comment, with keys in place of the names of fields.
func meaning(t *testing.T, s setting, comment string) string {
	text := comment
	if text == "" {
		t.Errorf("%s.%s has no comment", s.owner, s.field.Name)
	}
	for field := range s.owner.Fields() {
		key := field.Tag.Get("yaml")
		// Another field's name of one word could be an ordinary word, so it is left alone.
		hasSeveralWords := len(wordStart.FindAllString(field.Name, -1)) > 1
		if key != "" && (hasSeveralWords || field.Name == s.field.Name) {
			text = regexp.MustCompile(`\b`+field.Name+`\b`).ReplaceAllLiteralString(text, "`"+key+"`")
		}
	}
	return text
}

// defaultText writes a setting's default as it would be written in the configuration.
func defaultText(s setting) string {
	if s.initial.IsZero() {
		return ""
	}
	value := reflect.Indirect(s.initial)
	if value.Kind() != reflect.Slice && value.Kind() != reflect.Map {
		return fmt.Sprintf("`%v`", value)
	}
	var node yaml.Node
	must(0, node.Encode(value.Interface()))
	node.Style = yaml.FlowStyle
	return "`" + strings.TrimSpace(string(must(yaml.Marshal(&node)))) + "`"
}

func writeRow(out *strings.Builder, cells ...string) {
	for _, cell := range cells {
		out.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
	}
	out.WriteString("|\n")
}

// writeBlock writes a block's table. A key that the block requires but does not own, such as a
// source's `directory`, is taken from shared and repeated here.
func writeBlock(t *testing.T, out *strings.Builder, b block, shared []setting) {
	fmt.Fprintf(out, "\n## %s\n\n| Key | Takes | Default | Meaning |\n|---|---|---|---|\n", b.title)
	var settings []setting
	for _, s := range shared {
		if slices.Contains(b.required, s.key) {
			settings = append(settings, s)
		}
	}
	commentsByOwner := map[reflect.Type]map[string]string{}
	for _, s := range append(settings, b.settings...) {
		if commentsByOwner[s.owner] == nil {
			commentsByOwner[s.owner] = comments(s.owner)
		}
		text := meaning(t, s, commentsByOwner[s.owner][s.field.Name])
		alreadySaid := strings.Contains(text, "Required.")
		if slices.Contains(b.required, s.key) && !alreadySaid {
			text += " Required."
		}
		writeRow(out, "`"+s.key+"`", kind(s.field.Type), defaultText(s), text)
	}
}

func TestTheReferenceIsWhatTheCodeSays(t *testing.T) {
	var out strings.Builder
	out.WriteString("# Configuration reference\n\n`make reference` writes this page from the code. [Configuration](configuration.md) says how values are written.\n")
	settingsByBlock := map[string][]setting{}
	for _, b := range configurationBlocks(t) {
		// The block "sources(files)" shares the settings of "sources", which comes before it.
		family, _, _ := strings.Cut(b.name, "(")
		writeBlock(t, &out, b, settingsByBlock[family])
		settingsByBlock[b.name] = b.settings
	}
	checkGenerated(t, "docs/reference.md", out.String())
}

// checkGenerated compares a page with what the code gives now. With -update it rewrites the page.
func checkGenerated(t *testing.T, page, want string) {
	t.Helper()
	file := filepath.Join("../..", page)
	if *update {
		must(0, os.WriteFile(file, []byte(want), 0o644))
	}
	if string(must(os.ReadFile(file))) != want {
		t.Errorf("%s is stale; run `make reference`", page)
	}
}
