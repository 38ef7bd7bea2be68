package jsonl

import (
	"context"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/filewatch"
)

// Watch implements connectors.Watcher.
func (s source) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	return filewatch.Watch(ctx, s.log, map[string]func(){s.documents: func() { changed(connectors.Hint{Documents: true}) }})
}

// Watch implements connectors.Watcher, for both files, which may be one.
func (s sourceWithPeople) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	files := map[string]func(){}
	for _, path := range []string{s.documents, s.identities} {
		files[path] = func() { changed(connectors.Hint{Documents: path == s.documents, People: path == s.identities}) }
	}
	return filewatch.Watch(ctx, s.log, files)
}
