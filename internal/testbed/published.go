package testbed

import (
	"archive/zip"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// GoModule returns the folder of a module, such as "google.golang.org/api@v0.250.0", that holds a
// vendor's published specification. The module does not become a dependency.
func GoModule(t testing.TB, pinned string) string {
	t.Helper()
	var module struct{ Dir string }
	if err := json.Unmarshal(output(t, t.TempDir(), "go", "mod", "download", "-json", pinned), &module); err != nil {
		t.Fatalf("download %s: %v", pinned, err)
	}
	return module.Dir
}

// NPMFile returns one file of a package, such as "@octokit/openapi@19.1.0". It runs none of the
// package's code, and keeps the file for the next time.
func NPMFile(t testing.TB, pinned, name string) []byte {
	t.Helper()
	return cachedFile(t, filepath.Join("npm", pinned, name), func() []byte {
		dir := t.TempDir()
		archive := strings.TrimSpace(string(output(t, dir, "npm", "pack", "--silent", "--ignore-scripts", pinned)))
		return output(t, dir, "tar", "--extract", "--gzip", "--to-stdout", "--occurrence", "--file", archive, "package/"+name)
	})
}

// PyPIFile returns one file of a package's wheel. The package is pinned, as in "confluence-as==2.0.0".
// It runs none of the package's code, and keeps the file for the next time.
func PyPIFile(t testing.TB, pinned, name string) []byte {
	t.Helper()
	return cachedFile(t, filepath.Join("pypi", pinned, name), func() []byte {
		dir := t.TempDir()
		output(t, dir, "python3", "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary", ":all:", "--dest", ".", pinned)
		wheels, err := fs.Glob(os.DirFS(dir), "*.whl")
		if err != nil || len(wheels) != 1 {
			t.Fatalf("download %s: got the wheels %q and the error %v", pinned, wheels, err)
		}
		wheel, err := zip.OpenReader(filepath.Join(dir, wheels[0]))
		succeed(t, err)
		defer func() { _ = wheel.Close() }()
		text, err := fs.ReadFile(wheel, name)
		succeed(t, err)
		return text
	})
}

// cachedFile returns a file from the user's cache, and downloads it if it is not there.
func cachedFile(t testing.TB, name string, download func() []byte) []byte {
	t.Helper()
	cache, err := os.UserCacheDir()
	succeed(t, err)
	kept := filepath.Join(cache, "aclsync", name)
	if text, err := os.ReadFile(kept); err == nil {
		return text
	}
	text := download()

	// A file that cannot be kept is downloaded again next time.
	if err := os.MkdirAll(filepath.Dir(kept), 0o755); err != nil {
		return text
	}
	staged := kept + "." + Name()
	if err := os.WriteFile(staged, text, 0o644); err == nil {
		_ = os.Rename(staged, kept)
	}
	return text
}

func output(t testing.TB, dir, name string, args ...string) []byte {
	t.Helper()
	var complaints strings.Builder
	command := exec.CommandContext(t.Context(), name, args...)
	command.Dir = dir
	command.Stderr = &complaints
	text, err := command.Output()
	if err != nil {
		t.Fatalf("%s %q: %v\n%.2000s%s", name, args, err, text, &complaints)
	}
	return text
}
