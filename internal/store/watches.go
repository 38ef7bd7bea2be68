package store

import (
	"maps"
	"sync"
)

// Watches records which of this instance's watches are not seeing changes. It is kept in memory,
// because every instance runs watches of its own. The zero value is empty.
type Watches struct {
	mu   sync.Mutex
	down map[string]string
}

// SetDown notes why a watch is down, and reports whether that is news.
func (w *Watches) SetDown(name, cause string) (wasUp bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.down == nil {
		w.down = map[string]string{}
	}
	_, wasDown := w.down[name]
	w.down[name] = cause
	return !wasDown
}

// Clear notes that a watch works again, or is no longer wanted. It reports whether it was down.
func (w *Watches) Clear(name string) (wasDown bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, wasDown = w.down[name]
	delete(w.down, name)
	return wasDown
}

// Down returns the cause for each watch that is down, by a name such as "sources.docs" or
// "directories.corp".
func (w *Watches) Down() map[string]string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return maps.Clone(w.down)
}
