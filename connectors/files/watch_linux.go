package files

import (
	"context"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/aclsync/aclsync/connectors"
)

const (
	// lookEvery is how often the root is found again. Nothing reports a root that has come back,
	// or a changed link on the way to it.
	lookEvery = 250 * time.Millisecond
	// rescanEvery is how often everything is hinted while some folder lacks a watch.
	rescanEvery = 30 * time.Second
	// restAfterSurvey keeps the search for hard links to a twentieth of the time.
	restAfterSurvey = 20
)

// Watch implements connectors.Watcher.
func (s *source) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	n, err := newNotifier()
	if err != nil {
		return err
	}
	defer n.close()
	return s.newWatcher(ctx, n, changed).run()
}

// A watcher turns the kernel's events into hints. An event only says where to look: by the time
// it is read, the name may stand for something else.
type watcher struct {
	source   *source
	ctx      context.Context
	notifier *notifier
	changed  func(connectors.Hint)
	// add is the notifier's, and rescanEvery the constant, except in tests.
	add         func(fd int, mask uint32) (watchID, error)
	rescanEvery time.Duration

	// top is the root's watched path, and above has the watches on the folders that lead to it.
	top          *watchedPath
	above        []watchID
	watchedPaths map[watchID][]*watchedPath
	// links are the files that a survey has yet to watch.
	links  []link
	buffer []byte

	// rootPath, rootState and mounts are as the last survey found them.
	rootPath, rootState, mounts string
	// stale says that any document may have changed.
	stale bool
	// newLink says that a file has gained a name, and that its other names are not known.
	newLink bool
	// watchErr is why something lacks a watch that it should have.
	watchErr error
	warned   bool

	looked, rescanned, nextLinkSurvey time.Time
}

func (s *source) newWatcher(ctx context.Context, n *notifier, changed func(connectors.Hint)) *watcher {
	return &watcher{
		source: s, ctx: ctx, notifier: n, changed: changed, add: n.add, rescanEvery: rescanEvery,
		top: &watchedPath{watch: noWatch, isFolder: true}, watchedPaths: map[watchID][]*watchedPath{}, buffer: make([]byte, 32<<10),
	}
}

func (w *watcher) run() error {
	if !w.survey() {
		w.hint(w.top.scope())
	}
	w.rescanned = time.Now()
	for w.ctx.Err() == nil {
		w.warnOfMissingWatches()
		events, remounted, err := w.notifier.wait(lookEvery)
		if err != nil {
			return err
		}
		for e := range events {
			w.handle(e)
		}
		w.catchUp(remounted)
	}
	return w.ctx.Err()
}

func (w *watcher) hint(scope connectors.Scope) {
	if scope.ID == "" {
		w.changed(connectors.Hint{Documents: true})
	} else {
		w.changed(connectors.Hint{Scopes: []connectors.Scope{scope}})
	}
}

func (w *watcher) handle(e event) {
	if e.is(unix.IN_Q_OVERFLOW) {
		w.source.log.Warn("changes came faster than they were read, so the whole source is scanned again; " +
			"raise the sysctl fs.inotify.max_queued_events if this is frequent")
		w.stale = true
		return
	}
	if e.name == "" && (e.watch == w.top.watch || slices.Contains(w.above, e.watch)) {
		w.stale = true
		return
	}
	for _, s := range slices.Clone(w.watchedPaths[e.watch]) {
		switch {
		case s.dropped:
		case e.name != "":
			w.handleEntry(s, e)
		case e.is(fileEvents):
			// The parent folder gets no event for a change to a mount point, or for one made through another hard link.
			w.hint(s.scope())
			if s.denied {
				w.revisit(s.parent, path.Base(s.below), true)
			}
		}
	}
}

func (w *watcher) handleEntry(parent *watchedPath, e event) {
	below := path.Join(parent.below, e.name)
	isFolder := e.is(unix.IN_ISDIR)
	filter := w.source.filter
	if isFolder && !filter.Enters(below) {
		return
	}
	if !isFolder && !filter.Selects(below) {
		return
	}
	child := parent.children[e.name]
	arrived := e.is(unix.IN_CREATE | unix.IN_MOVED_TO)
	watchedNameChanged := e.is(nameEvents) && child != nil
	mayHaveBecomeReadable := isFolder && e.is(unix.IN_ATTRIB) && child == nil
	// The watches are added before the hint is sent, so that its fetch sees any change that they missed.
	if arrived || watchedNameChanged || mayHaveBecomeReadable {
		w.revisit(parent, e.name, false)
	}
	w.hint(connectors.Scope{ID: idOf(below), Tree: isFolder})
}

// catchUp does what concerns the whole tree, once for a batch of events.
func (w *watcher) catchUp(remounted bool) {
	now := time.Now()
	if remounted || now.Sub(w.looked) >= lookEvery {
		w.looked = now
		root, err := w.source.openListableRoot()
		rootChanged := rootStateOf(root, err) != w.rootState
		mountsChanged := remounted && w.relevantMounts() != w.mounts
		if rootChanged || mountsChanged {
			w.stale = true
		}
		if err == nil {
			root.close()
		}
	}
	rescanDue := w.watchErr != nil && now.Sub(w.rescanned) >= w.rescanEvery
	switch {
	case w.stale || rescanDue:
		// A revocation need not wait for the survey, which hints whatever it newly watches.
		w.stale = false
		w.rescanned = now
		w.hint(w.top.scope())
		w.survey()
	case w.newLink && now.After(w.nextLinkSurvey):
		w.survey()
	}
}

// rootStateOf sums up which folder the root is and who can reach it, or why it cannot be opened.
func rootStateOf(root folder, err error) string {
	if err != nil {
		return err.Error()
	}
	node, err := handle{fd: root.fd}.stat()
	return fmt.Sprintf("%q %d %d %x %v", root.path, node.device, node.number, root.gates.AppendKey(nil), err)
}

// relevantMounts returns the lines of the mount table that lie above or in the tree.
func (w *watcher) relevantMounts() string {
	table, err := os.ReadFile(mountTable)
	if err != nil {
		return err.Error()
	}
	var relevant strings.Builder
	for line := range strings.Lines(string(table)) {
		for _, point := range mountPoints(line) {
			below, inside := strings.CutPrefix(point, w.rootPath+"/")
			inTree := inside && w.source.filter.ReachesTo(below)
			aboveTree := strings.HasPrefix(w.rootPath+"/", point+"/")
			if inTree || aboveTree {
				relevant.WriteString(line)
			}
		}
	}
	return relevant.String()
}

func (w *watcher) warnOfMissingWatches() {
	switch {
	case w.watchErr != nil && !w.warned:
		w.source.log.Warn("not everything can be watched, so the whole source is also scanned at intervals",
			zap.Duration("every", w.rescanEvery), zap.Error(w.watchErr))
	case w.watchErr == nil && w.warned:
		w.source.log.Info("everything is watched again")
	}
	w.warned = w.watchErr != nil
}
