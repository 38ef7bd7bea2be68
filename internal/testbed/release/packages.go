package release

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const module = "github.com/aclsync/aclsync/"

// GoAPI returns the exported names of every package that another module can import.
func GoAPI(t *testing.T) Surface {
	t.Helper()
	surface := Surface{}
	for _, pkg := range publicPackages(t) {
		surface.addPackage(pkg)
	}
	return surface
}

func isInternal(path string) bool {
	return strings.Contains(path+"/", "/internal/")
}

// publicPackages reads the packages' types from the compiler's output, which the build cache
// usually holds already.
func publicPackages(t *testing.T) []*types.Package {
	t.Helper()
	var paths []string
	for path, dir := range goList(t, `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}} {{.Dir}}{{end}}`, "./...") {
		if isInternal(path) {
			continue
		}
		paths = append(paths, path)
		// Reading the folder tells `go test` not to reuse a cached result once a file in it changes.
		if _, err := os.ReadDir(dir); err != nil {
			t.Fatal(err)
		}
	}

	compiled := goList(t, "{{.ImportPath}} {{.Export}}", append([]string{"-export"}, paths...)...)
	reader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})
	var packages []*types.Package
	for _, path := range paths {
		pkg, err := reader.Import(path)
		if err != nil {
			t.Fatalf("read the types of %s: %v", path, err)
		}
		packages = append(packages, pkg)
	}
	return packages
}

// goList runs `go list` with a template that prints an import path and one value for each package.
func goList(t *testing.T, template string, args ...string) map[string]string {
	t.Helper()
	var complaints strings.Builder
	command := exec.Command("go", append([]string{"list", "-f", template}, args...)...)
	command.Dir = repositoryRoot(t)
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux")
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &complaints)
	}
	values := map[string]string{}
	for line := range strings.Lines(string(output)) {
		path, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		values[path] = value
	}
	return values
}
