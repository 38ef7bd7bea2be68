package filewatch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/zap"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestEveryWayOfChangingAFile(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("volume", 0o700))
	path, err := filepath.Abs("volume/file")
	must(t, err)
	write := func(name, text string) error { return os.WriteFile(name, []byte(text), 0o600) }
	// publish is how Kubernetes updates a volume: the file's own link never changes.
	publish := func(text string) error {
		return errors.Join(os.Mkdir("volume/.."+text, 0o700), write("volume/.."+text+"/file", text),
			os.Symlink(".."+text, "volume/..next"), os.Rename("volume/..next", "volume/..data"))
	}

	read, ended := make(chan string, 100), make(chan error, 1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		ended <- Watch(ctx, zap.NewNop(), map[string]func(){path: func() {
			text, _ := os.ReadFile(path)
			read <- string(text)
		}})
	}()
	expect := func(want string, changes ...error) {
		t.Helper()
		must(t, changes...)
		for {
			select {
			case got := <-read:
				if got == want {
					return
				}
			case <-time.After(20 * time.Second):
				t.Fatalf("no report that the file holds %q", want)
			}
		}
	}
	expect("")
	expect("created", write(path, "created"))
	info, err := os.Stat(path)
	must(t, err)
	expect("stealth", write(path, "stealth"), os.Chtimes(path, info.ModTime(), info.ModTime()))
	expect("renamed", write("new", "renamed"), os.Rename("new", path))
	expect("", os.Remove(path))
	expect("first", publish("first"), os.Symlink("..data/file", path))
	expect("other", publish("other"), os.RemoveAll("volume/..first"))
	expect("behind the link", write("volume/..other/file", "behind the link"))
	expect("", os.RemoveAll("volume"))
	expect("new folder", os.Mkdir("volume", 0o700), write(path, "new folder"))
	cancel()
	if err := <-ended; !errors.Is(err, context.Canceled) {
		t.Errorf("Watch returned %v", err)
	}
}

func TestWaitsForTheWriter(t *testing.T) {
	reports, now := 0, time.Now()
	f := &file{report: func() { reports++ }}
	w := watcher{files: []*file{f}}
	for end := now.Add(patience); now.Before(end); now = now.Add(settle / 2) {
		f.touch(now)
		if wait := w.report(now); reports != 0 || wait > settle {
			t.Fatalf("%d reports and a wait of %v while the file is being written", reports, wait)
		}
	}
	f.touch(now)
	if w.report(now); reports != 1 {
		t.Fatalf("%d reports of a writer that never pauses, want 1", reports)
	}
	f.touch(now)
	w.report(now.Add(settle))
	if w.report(now.Add(time.Hour)); reports != 2 {
		t.Errorf("%d reports after the last write, want 2", reports)
	}
}
