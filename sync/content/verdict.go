package content

import (
	"errors"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/run"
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
	case err != nil || l.incomplete:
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
	listedEmpty := l.err == nil && !l.incomplete
	return l.indexed > 0 && (rootMissing || listedEmpty)
}

// A loss is the documents that a complete listing lacks.
type loss struct {
	missing int
	// indexed is how many documents the whole index has.
	indexed int
	force   bool
	// inDoubt says that the listing was targeted, and that the source as a whole is stopped or held.
	inDoubt bool
}

// A fate is what becomes of missing documents.
type fate int

const (
	deleteThem fate = iota
	// hideThem keeps them, so that they can come back cheaply.
	hideThem
	// holdThem hides them, and has the run report a hold.
	holdThem
)

func (l loss) fate() fate {
	switch {
	case l.force:
		return deleteThem
	case run.ExceedsGuard(l.missing, l.indexed):
		return holdThem
	case l.inDoubt:
		return hideThem
	}
	return deleteThem
}
