package content

import (
	"errors"

	"github.com/aclsync/aclsync/connectors"
)

// A listing is how one listing of the source ended.
type listing struct {
	// targeted says that it covered only some scopes.
	targeted bool
	force    bool
	// reported says that it had a document, or a scope that the source refused to show.
	reported bool
	// indexed is how many documents the index had in its scopes.
	indexed int
	// incomplete says that it went on after an error, and err is the error that ended it.
	incomplete bool
	err        error
	// someUnread says that it named scopes which it could not read.
	someUnread bool
}

// A conclusion says how far a listing is believed.
type conclusion int

const (
	// believeAll takes what the listing lacks to be gone.
	believeAll conclusion = iota
	// believeReported applies what the listing had, and deletes nothing.
	believeReported
	// believeNothing fails the run.
	believeNothing
	// stopSource deletes nothing and refuses searches, because the source seems to have vanished.
	stopSource
)

func (l listing) conclusion() conclusion {
	err := l.err
	if l.vanished() {
		if !l.force || l.targeted {
			return stopSource
		}
		err = nil
	}
	switch {
	case err != nil && !l.reported:
		return believeNothing
	// A listing that could read nothing at all is no evidence that the rest is gone.
	case err != nil || l.incomplete || l.someUnread && !l.reported && !l.targeted:
		return believeReported
	}
	return believeAll
}

// vanished reports whether a source that had documents now has none, as after a lost mount.
func (l listing) vanished() bool {
	if l.reported {
		return false
	}
	rootMissing := errors.Is(l.err, connectors.ErrSourceMissing)
	if l.targeted {
		return rootMissing
	}
	listedEmpty := l.err == nil && !l.incomplete && !l.someUnread
	return l.indexed > 0 && (rootMissing || listedEmpty)
}
