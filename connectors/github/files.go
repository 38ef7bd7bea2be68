package github

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/patterns"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

const (
	modeSymlink = "120000"
	// maxInline is the largest file that is read whole, so that a cut answer is tried again.
	maxInline = 1 << 20
	// maxBlob is the largest file that the API hands over.
	maxBlob = 100 << 20
)

type tree struct {
	Truncated bool
	Entries   []struct {
		Path, Mode, Type, SHA string
		Size                  int64
	} `json:"tree"`
}

// A blob is a file's Ref. Its hash fixes the content, so the content cannot be newer than the listed policy.
type blob struct{ repositoryPath, sha string }

type blobContent struct{ Content []byte }

func (l *listing) files(ctx context.Context) error {
	filter := l.fileFilter()
	if err := l.folder(ctx, filter, l.repository.DefaultBranch, ""); !empty(err) {
		return err
	}
	return nil
}

// folder lists a tree in one request, or level by level where GitHub cuts the answer short.
func (l *listing) folder(ctx context.Context, filter patterns.Filter, ref, prefix string) error {
	address := l.repository.path() + "/git/trees/" + escapePath(ref)
	var t tree
	if err := l.api.Get(ctx, address, url.Values{"recursive": {"1"}}, &t); err != nil {
		return err
	}
	shallow := t.Truncated
	if shallow {
		t = tree{}
		if err := l.api.Get(ctx, address, nil, &t); err != nil {
			return err
		}
	}
	for _, entry := range t.Entries {
		var err error
		name := prefix + entry.Path
		switch {
		case entry.Type == "tree" && shallow:
			err = l.folder(ctx, filter, entry.SHA, name+"/")
		case entry.Type == "blob" && entry.Mode != modeSymlink && filter.Selects(name):
			err = l.add(ctx, l.repository.file(name, entry.SHA, entry.Size))
		}
		if err != nil {
			return err
		}
	}
	if t.Truncated || t.Entries == nil {
		return fmt.Errorf("GitHub does not list all of the folder %q", "/"+prefix)
	}
	return nil
}

func (r repository) file(name, sha string, size int64) connectors.Document {
	folder := r.HTMLURL + "/blob/" + escapePath(r.DefaultBranch) + "/"
	return connectors.Document{
		ID: r.key() + "/" + partFiles + "/" + name, Version: sha + " " + folder,
		Title: path.Base(name), Path: r.Name + "/" + name, URL: folder + escapePath(name), Size: size,
		Ref: blob{r.path(), sha},
	}
}

func (s *source) openFile(ctx context.Context, d connectors.Document, b blob) (connectors.Content, error) {
	content := connectors.Content{Document: d}
	request := rest.Request{URL: b.repositoryPath + "/git/blobs/" + url.PathEscape(b.sha)}
	var err error
	switch {
	case d.Size == 0, d.Size > maxBlob:
		// There is no content to be had.
	case d.Size > maxInline:
		request.Header = http.Header{"Accept": {"application/vnd.github.raw+json"}}
		content.Data, err = s.api.Download(ctx, request)
	default:
		var answer blobContent
		_, err = s.api.JSON(ctx, request, &answer)
		content.Data = io.NopCloser(bytes.NewReader(answer.Content))
	}
	if denied(err) {
		err = rest.Refused(err)
	}
	if err != nil {
		return connectors.Content{}, err
	}
	return content, nil
}
