// Package filewatch follows a few files by their paths, however they are rewritten or replaced.
package filewatch

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
	"go.uber.org/zap"
)

const (
	// settle is how long a file must be left alone before it counts as written.
	settle = 200 * time.Millisecond
	// patience bounds the wait for a writer that never pauses.
	patience = 5 * time.Second
	// lookEvery catches what no watched folder reports: a link or mount changed higher up, or a
	// write by another host.
	lookEvery = time.Second
)

// Watch calls each path's function once the watches are in place, and after every change to what
// the path leads to, until the context ends. A path need not exist.
func Watch(ctx context.Context, log *zap.Logger, changed map[string]func()) error {
	notifier, err := fsnotify.NewWatcher()
	if err != nil {
		return errors.Join(errors.New("cannot watch files; on Linux, raise the sysctl fs.inotify.max_user_instances"), err)
	}
	defer func() { _ = notifier.Close() }()
	w := watcher{notifier: notifier, log: log}
	for path, report := range changed {
		w.files = append(w.files, &file{path: path, report: report})
	}
	w.look(time.Now())
	for _, f := range w.files {
		f.flush()
	}
	due := time.Now().Add(lookEvery)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case event := <-notifier.Events:
			w.notice(event)
			// Any event may be the swap of a link. Looking a little later spares a busy folder.
			if soon := time.Now().Add(settle / 10); soon.Before(due) {
				due = soon
			}
		case err := <-notifier.Errors:
			log.Warn("file events were lost, so the files are read again", zap.Error(err))
			for _, f := range w.files {
				f.touch(time.Now())
			}
		case now := <-time.After(time.Until(due)):
			w.look(now)
			due = now.Add(w.report(now))
		}
	}
}

type watcher struct {
	notifier *fsnotify.Watcher
	log      *zap.Logger
	files    []*file
	warned   bool
}

type file struct {
	path, target string
	report       func()
	// info is nil while the path leads nowhere.
	info fs.FileInfo
	// first and last are the times of the changes that have not been reported.
	first, last time.Time
}

func (f *file) touch(now time.Time) {
	f.last = now
	if f.first.IsZero() {
		f.first = now
	}
}

func (f *file) flush() {
	f.first = time.Time{}
	f.report()
}

// notice counts every event that names a file as a change, since an edit can keep the size and the time.
func (w *watcher) notice(event fsnotify.Event) {
	for _, f := range w.files {
		if filepath.Clean(event.Name) == f.target {
			f.touch(time.Now())
		}
	}
}

// look watches the folders of each path and of its target, and then compares the files.
func (w *watcher) look(now time.Time) {
	var folders []string
	for _, f := range w.files {
		f.target, _ = filepath.EvalSymlinks(f.path)
		if f.target != "" {
			folders = append(folders, filepath.Dir(f.target))
		}
		if folder, err := filepath.EvalSymlinks(filepath.Dir(f.path)); err == nil {
			folders = append(folders, folder)
		}
	}
	w.follow(folders)
	for _, f := range w.files {
		info, _ := os.Stat(f.path)
		if !same(f.info, info) {
			f.touch(now)
		}
		f.info = info
	}
}

func (w *watcher) follow(folders []string) {
	for _, folder := range w.notifier.WatchList() {
		if !slices.Contains(folders, folder) {
			_ = w.notifier.Remove(folder) // fails only if the folder has gone
		}
	}
	for _, folder := range folders {
		err := w.notifier.Add(folder)
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !w.warned {
			w.warned = true
			w.log.Warn("cannot watch a folder, so its files are looked at every second; on Linux, see the sysctl fs.inotify.max_user_watches",
				zap.String("folder", folder), zap.Error(err))
		}
	}
}

// report flushes the files that have settled, and returns how long to wait before looking again.
func (w *watcher) report(now time.Time) time.Duration {
	wait := lookEvery
	for _, f := range w.files {
		if f.first.IsZero() {
			continue
		}
		left := min(f.last.Add(settle).Sub(now), f.first.Add(patience).Sub(now))
		if left > 0 {
			wait = min(wait, left)
		} else {
			f.flush()
		}
	}
	return wait
}

func same(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
}
