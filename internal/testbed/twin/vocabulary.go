package twin

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var listOfNames = regexp.MustCompile(`^[\w\s]+$`)

// vocabulary returns the words that a package's source could use as keys or parameters.
func vocabulary(dir string) ([]string, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.go"))
	if err != nil {
		return nil, err
	}
	words := map[string]bool{}
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		for node := range ast.Preorder(file) {
			for _, word := range namesIn(node) {
				words[word] = true
			}
		}
	}
	if len(words) == 0 {
		return nil, fmt.Errorf("no Go source in %s", dir)
	}
	return slices.Sorted(maps.Keys(words)), nil
}

func namesIn(node ast.Node) []string {
	literal, ok := node.(*ast.BasicLit)
	if !ok || literal.Kind != token.STRING {
		return nil
	}
	text, err := strconv.Unquote(literal.Value)
	if err != nil || !listOfNames.MatchString(text) {
		return nil
	}
	return strings.Fields(text)
}
