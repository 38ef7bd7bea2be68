package googledrive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
	"github.com/aclsync/aclsync/identity"
)

// A cursor has each space's place in its change log. That is empty if the log could not be read.
// A shared drive's restrictions are stored too, under its id followed by restricted, because its log
// may not mention a change to them.
type cursor map[string]string

const restricted = "/restricted"

// Cursor implements connectors.Feed.
func (s *source) Cursor(ctx context.Context) (string, error) {
	_, next, err := s.advance(ctx, nil)
	return next, err
}

// Changes implements connectors.Feed.
func (s *source) Changes(ctx context.Context, text string) ([]connectors.Scope, string, error) {
	var last cursor
	if json.Unmarshal([]byte(text), &last) != nil || last == nil {
		return nil, "", connectors.ErrCursorExpired
	}
	return s.advance(ctx, last)
}

// advance returns what has changed since the last cursor, and the next cursor. Before a full listing, last is nil.
func (s *source) advance(ctx context.Context, last cursor) ([]connectors.Scope, string, error) {
	t, err := s.readTenant(ctx)
	if err != nil {
		return nil, "", err
	}
	found := make([][]string, len(t.spaces))
	tokens := make([]string, len(t.spaces))
	err = rest.Each(ctx, workers, len(t.spaces), func(ctx context.Context, i int) (err error) {
		sp := t.spaces[i]
		found[i], tokens[i], err = s.follow(ctx, t, sp, last)
		if err != nil && !errors.Is(err, connectors.ErrCursorExpired) {
			// One log's error must not hold up the others, so its space is listed instead. A space
			// that is denied gets hidden, and is listed again on every run until it is back.
			found[i] = []string{sp.id}
			tokens[i] = last[sp.id]
			if denied(err) {
				tokens[i] = ""
			}
			return nil
		}
		return err
	})
	if err != nil {
		return nil, "", err
	}
	next := cursor{}
	for i, sp := range t.spaces {
		next[sp.id] = tokens[i]
		mark := sp.restrictions.mark()
		if mark != last[sp.id+restricted] {
			found[i] = append(found[i], sp.id)
		}
		if mark != "" {
			next[sp.id+restricted] = mark
		}
		delete(last, sp.id)
	}
	maps.DeleteFunc(last, func(id, _ string) bool { return strings.HasSuffix(id, restricted) })
	// The spaces that are left in the last cursor no longer exist. Fetching them deletes their documents.
	changed := slices.AppendSeq(slices.Concat(found...), maps.Keys(last))
	encoded, err := json.Marshal(next)
	return scopesOf(changed), string(encoded), err
}

// scopesOf turns the ids of documents and spaces into scopes, none of which contains another.
func scopesOf(ids []string) (scopes []connectors.Scope) {
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	for _, id := range ids {
		spaceID, _, isFile := strings.Cut(id, "/")
		_, wholeSpace := slices.BinarySearch(ids, spaceID)
		if !isFile || !wholeSpace {
			scopes = append(scopes, connectors.Scope{ID: id, Tree: !isFile})
		}
	}
	return scopes
}

func startToken(ctx context.Context, c caller, sp space) (string, error) {
	var answer struct{ StartPageToken string }
	query := sp.within(url.Values{"fields": {"startPageToken"}})
	query.Del("includeItemsFromAllDrives")
	err := c.get(ctx, "changes/startPageToken", query, &answer)
	return answer.StartPageToken, err
}

// follow returns the ids of the documents and spaces that one space's log says to look at.
func (s *source) follow(ctx context.Context, t *tenant, sp space, last cursor) (ids []string, next string, err error) {
	reader, err := s.reader(ctx, t, sp)
	if err != nil {
		return nil, "", err
	}
	c := s.driveAs(reader)
	if last[sp.id] == "" {
		next, err = startToken(ctx, c, sp)
		if err != nil || last == nil || sp.shared() {
			return []string{sp.id}, next, err
		}
		ids, err = t.spacesInFoldersOf(ctx, c, sp)
		return append(ids, sp.id), next, err
	}
	changes, next, err := readLog(ctx, c, sp, last[sp.id])
	if err != nil {
		return nil, "", err
	}
	var folders []string
	for _, change := range changes {
		f := change.File
		switch {
		case change.ChangeType == "drive" && !sp.shared():
			// The user joined or left a shared drive, which has its own log.
		case f == nil, f.MimeType == folderType:
			// What inherits a change is not logged, and what was removed may have been a folder.
			ids = append(ids, sp.id)
			if f != nil && f.OwnedByMe {
				folders = append(folders, change.FileID)
			}
		default:
			ids = append(ids, sp.id+"/"+change.FileID)
		}
	}
	others, err := t.spacesBelow(ctx, c, sp, folders)
	return append(ids, others...), next, err
}

type change struct {
	ChangeType, FileID string
	// File is nil if it was removed, or if the change is to a shared drive.
	File *file
}

func readLog(ctx context.Context, c caller, sp space, token string) (changes []change, next string, err error) {
	err = rest.Pages(token, func(token string) (string, error) {
		var page struct {
			Changes                          []change
			NextPageToken, NewStartPageToken string
		}
		err := c.get(ctx, "changes", sp.within(url.Values{
			"pageToken": {token}, "pageSize": {"1000"}, "includeRemoved": {"true"},
			"fields": {"nextPageToken,newStartPageToken,changes(changeType,fileId,file(mimeType,ownedByMe))"},
		}), &page)
		changes = append(changes, page.Changes...)
		next = page.NewStartPageToken
		return page.NextPageToken, err
	})
	tokenRejected := rest.HasStatus(err, http.StatusBadRequest, http.StatusNotFound, http.StatusGone)
	noNextToken := err == nil && next == ""
	if tokenRejected || noNextToken {
		err = fmt.Errorf("%s: %w", sp.name, connectors.ErrCursorExpired)
	}
	return changes, next, err
}

// spacesInFoldersOf is for a user whose log has a gap, in which any of their folders may have changed.
func (t *tenant) spacesInFoldersOf(ctx context.Context, c caller, sp space) ([]string, error) {
	owned, err := listFiles(ctx, c, sp, "mimeType = '"+folderType+"' and 'me' in owners", "id")
	if err != nil {
		return nil, err
	}
	folders := make([]string, len(owned))
	for i, folder := range owned {
		folders[i] = folder.ID
	}
	return t.spacesBelow(ctx, c, sp, folders)
}

// spacesBelow returns the My Drives of everyone who owns something in the folders, however deep.
func (t *tenant) spacesBelow(ctx context.Context, c caller, sp space, folders []string) ([]string, error) {
	seen := map[string]bool{}
	owners := map[string]bool{}
	for i := 0; i < len(folders); i++ {
		if seen[folders[i]] || !wellFormed.MatchString(folders[i]) {
			continue
		}
		seen[folders[i]] = true
		children, err := listFiles(ctx, c, sp, "'"+folders[i]+"' in parents", "id,mimeType,owners(emailAddress)")
		if err != nil && !rest.NotFound(err) {
			return nil, err
		}
		for _, child := range children {
			if child.MimeType == folderType {
				folders = append(folders, child.ID)
			}
			for _, owner := range child.Owners {
				if account := t.principals[identity.FoldName(owner.EmailAddress)]; account != "" {
					owners[myDriveID(account)] = true
				}
			}
		}
	}
	return slices.Collect(maps.Keys(owners)), nil
}
