package files

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
)

var errTooFewWatches = errors.New("too few inotify watches; raise the sysctl fs.inotify.max_user_watches")

// A watchedPath is a folder, or a file that can be changed under another name.
type watchedPath struct {
	below    string
	isFolder bool
	watch    watchID
	parent   *watchedPath
	children map[string]*watchedPath
	// denied says that we were refused something in here, which a change of permissions may open.
	denied  bool
	dropped bool
}

func (s *watchedPath) scope() connectors.Scope {
	return connectors.Scope{ID: idOf(s.below), Tree: s.isFolder}
}

// A link is a file that needs a watch of its own.
type link struct {
	parent   *watchedPath
	name     string
	announce bool
}

// survey makes the watches match what is on the disk, and sends a hint for whatever was not watched
// before. The first survey ends with a hint for the whole source.
func (w *watcher) survey() {
	began := time.Now()
	w.watchErr = nil
	w.unseen.beginSearch()
	defer w.unseen.endSearch()
	root, err := w.source.openListableRoot()
	rootState := rootStateOf(root, err)
	isFirst := w.rootState == ""
	moved := rootState != w.rootState
	w.rootState = rootState
	if err != nil {
		if moved {
			w.source.log.Warn("the root cannot be watched until it can be read", zap.Error(err))
		}
		w.replaceTop(noWatch)
		w.watchAbove(nil)
		w.newLink = false
		w.setFault(fmt.Errorf("the root cannot be watched: %w", err))
		if moved {
			w.hint(w.top.scope())
		}
		return
	}
	defer root.close()
	w.rootPath = root.path
	mounts := w.relevantMounts()
	above := w.foldersAbove(root)
	// No event or later look will show what has changed around the root since the last survey.
	surroundingsChanged := moved || mounts != w.mounts || !slices.Equal(above, w.above)
	w.mounts = mounts
	w.watchAbove(above)
	if surroundingsChanged && !isFirst {
		w.hint(w.top.scope())
	}
	id, err := w.add(root.fd, folderEvents)
	w.fail(w.top, err)
	fresh := id != w.top.watch
	if fresh {
		w.replaceTop(id)
	}
	if err == nil {
		w.surveyFolder(w.top, root, !fresh)
		w.watchLinks(root)
	}
	w.newLink = false
	w.nextLinkSurvey = time.Now().Add(restAfterSurvey * time.Since(began))
	w.setFault(w.watchErr)
	if fresh || isFirst {
		w.hint(w.top.scope())
	}
}

func (w *watcher) replaceTop(id watchID) {
	old := w.top
	w.mu.Lock()
	w.top = &watchedPath{watch: id, isFolder: true}
	// This comes first, since the new root may have been a folder of the old one.
	w.watchedPaths[id] = append(w.watchedPaths[id], w.top)
	w.mu.Unlock()
	w.drop(old)
}

// foldersAbove watches those that we may read. The others are covered by looking at the root.
func (w *watcher) foldersAbove(root folder) (ids []watchID) {
	for end := range len(root.path) {
		if root.path[end] != '/' {
			continue
		}
		fd, err := handle{unix.AT_FDCWD, root.path[:max(end, 1)]}.open(unix.O_PATH | unix.O_DIRECTORY)
		if err != nil {
			continue
		}
		if id, err := w.add(fd, selfEvents); err == nil {
			ids = append(ids, id)
		}
		closeFD(fd)
	}
	return ids
}

func (w *watcher) watchAbove(ids []watchID) {
	old := w.above
	w.mu.Lock()
	w.above = ids
	w.mu.Unlock()
	for _, id := range old {
		w.release(id)
	}
}

// revisit is survey for one entry.
func (w *watcher) revisit(parent *watchedPath, name string) {
	root, err := w.source.openRoot()
	if err != nil {
		w.stale = true
		return
	}
	defer root.close()
	err = w.source.descend(root, path.Join(parent.below, name), func(f folder, _ string) error {
		w.surveyEntry(parent, f, name, true)
		return nil
	})
	if err != nil {
		w.drop(parent.children[name])
		w.fail(parent, err)
	}
	w.watchLinks(root)
}

func (w *watcher) surveyFolder(s *watchedPath, f folder, announce bool) {
	s.denied = false
	names, err := f.names(w.buffer)
	w.fail(s, err)
	for name, child := range s.children {
		if _, found := slices.BinarySearch(names, name); !found {
			w.drop(child)
		}
	}
	for _, name := range names {
		if w.ctx.Err() != nil {
			return
		}
		w.surveyEntry(s, f, name, announce)
	}
}

func (w *watcher) surveyEntry(parent *watchedPath, f folder, name string, announce bool) {
	below := path.Join(parent.below, name)
	filter := w.source.filter
	if filter.Excludes(below) {
		return
	}
	var stat unix.Stat_t
	_, err := uninterrupted(func() (int, error) { return 0, unix.Fstatat(f.fd, name, &stat, unix.AT_SYMLINK_NOFOLLOW) })
	node := inode{mode: stat.Mode, ctime: stat.Ctim}
	if announce && node.isFile() && w.unseen.mayInclude(node) && filter.Includes(below) {
		w.hint(connectors.Scope{ID: idOf(below)})
	}
	// A hard link or a mounted file can be changed without an event in this folder.
	hasOtherNames := stat.Nlink > 1 || uint64(stat.Dev) != f.device
	switch {
	case err != nil:
	case node.isFolder() && filter.LeadsOn(below):
		err = w.watchFolder(parent, f, name, announce)
		if err == nil {
			return
		}
	case node.isFile() && hasOtherNames && filter.Includes(below):
		w.links = append(w.links, link{parent, name, announce})
		return
	}
	w.drop(parent.children[name])
	w.fail(parent, err)
}

func (w *watcher) watchFolder(parent *watchedPath, f folder, name string, announce bool) error {
	child, err := w.source.enter(f, f.path+"/"+name, unix.O_RDONLY)
	if err != nil {
		return err
	}
	defer child.close()
	id, err := w.add(child.fd, folderEvents)
	if err != nil {
		return err
	}
	s, fresh := w.place(parent, name, id, true)
	// A newly watched folder is covered by one hint. In a known folder, each new entry needs its own.
	w.surveyFolder(s, child, !fresh)
	if fresh && announce {
		w.hint(s.scope())
	}
	return nil
}

// watchLinks comes after the folders, which have the first claim on scarce watches.
func (w *watcher) watchLinks(root folder) {
	for _, l := range w.links {
		if l.parent.dropped || w.ctx.Err() != nil {
			continue
		}
		err := w.source.descend(root, path.Join(l.parent.below, l.name), func(f folder, _ string) error { return w.watchLink(f, l) })
		if err != nil {
			w.drop(l.parent.children[l.name])
			w.fail(l.parent, err)
		}
	}
	w.links = nil
}

func (w *watcher) watchLink(f folder, l link) error {
	fd, err := handle{f.fd, l.name}.open(unix.O_PATH)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	id, err := w.add(fd, fileEvents)
	if err != nil {
		return err
	}
	if len(w.watchedPaths[id]) == 0 {
		w.newLink = true
	}
	s, fresh := w.place(l.parent, l.name, id, false)
	if fresh && l.announce {
		w.hint(s.scope())
	}
	return nil
}

// place records a watch, and reports whether the name was without it.
func (w *watcher) place(parent *watchedPath, name string, id watchID, isFolder bool) (_ *watchedPath, fresh bool) {
	old := parent.children[name]
	if old != nil && old.watch == id {
		return old, false
	}
	s := &watchedPath{below: path.Join(parent.below, name), isFolder: isFolder, watch: id, parent: parent}
	// This comes first, since the folder may have been moved up from inside the old one.
	w.mu.Lock()
	w.watchedPaths[id] = append(w.watchedPaths[id], s)
	w.mu.Unlock()
	w.drop(old)
	if parent.children == nil {
		parent.children = map[string]*watchedPath{}
	}
	parent.children[name] = s
	return s, true
}

// drop forgets a watched path, which may be nil, and all below it.
func (w *watcher) drop(s *watchedPath) {
	if s == nil {
		return
	}
	for _, child := range s.children {
		w.drop(child)
	}
	s.dropped = true
	if s.parent != nil {
		delete(s.parent.children, path.Base(s.below))
	}
	w.mu.Lock()
	w.watchedPaths[s.watch] = slices.DeleteFunc(w.watchedPaths[s.watch], func(other *watchedPath) bool { return other == s })
	w.mu.Unlock()
	w.release(s.watch)
}

// release ends a watch that has no use left.
func (w *watcher) release(id watchID) {
	if len(w.watchedPaths[id]) > 0 {
		return
	}
	w.mu.Lock()
	delete(w.watchedPaths, id)
	w.mu.Unlock()
	if !slices.Contains(w.above, id) {
		w.notifier.remove(id)
	}
}

// fail accounts for something in a watched path that could not be watched.
func (w *watcher) fail(s *watchedPath, err error) {
	switch {
	case err == nil || vanished(err):
	case errors.Is(err, unix.ENOSPC):
		w.watchErr = errTooFewWatches
	case errors.Is(err, connectors.ErrRefused) || errors.Is(err, unix.EACCES):
		for ; s != nil; s = s.parent {
			s.denied = true
		}
	case w.watchErr == nil:
		w.watchErr = err
	}
	if w.watchErr != nil {
		w.setFault(w.watchErr)
	}
}
