package sharepoint

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/rest"
)

// maxSingles is the number of a library's files above which it is listed rather than asked for each.
const maxSingles = 100

var idPattern = regexp.MustCompile(`^[[:xdigit:]-]{36},[[:xdigit:]-]{36}(/[\w!-]{1,200}){0,2}$`)

// ScopeOf implements connectors.Fetcher.
func (s *source) ScopeOf(id string) (connectors.Scope, error) {
	if !idPattern.MatchString(id) {
		return connectors.Scope{}, errors.New("want COLLECTION,WEB for a site, then /DRIVE for a library, then /ITEM for a file")
	}
	return connectors.Scope{ID: id, Tree: strings.Count(id, "/") < 2}, nil
}

// List implements connectors.Source.
func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// Fetch implements connectors.Fetcher. It goes down from the configured sites, so that no id leads elsewhere.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	sites, absent, err := s.sites(ctx)
	if errors.Is(err, errLocked) {
		for _, scope := range scopes {
			sink.Refused(scope, err)
		}
		return nil
	}
	if err != nil {
		return err
	}
	for _, reason := range absent {
		sink.Warn("sites", reason.Error())
	}
	return eachSite(ctx, sites, func(ctx context.Context, site site) error {
		inSite := within(scopes, site.key())
		if len(inSite) == 0 {
			return nil
		}
		libraries, err := s.libraries(ctx, site)
		if err != nil {
			return report(ctx, sink, inSite, err)
		}
		for _, l := range libraries {
			if err := s.tree(l).fetch(ctx, within(inSite, l.key()), sink); err != nil {
				return err
			}
		}
		return nil
	})
}

// within returns the part of the scopes that lies in a site or library.
func within(scopes []connectors.Scope, key string) (inside []connectors.Scope) {
	container := connectors.Scope{ID: key, Tree: true}
	for _, scope := range scopes {
		if scope.Tree && scope.Contains(key) {
			return []connectors.Scope{container}
		}
		if scope.ID != key && container.Contains(scope.ID) {
			inside = append(inside, scope)
		}
	}
	return inside
}

// report accounts for scopes that could not be listed.
func report(ctx context.Context, sink connectors.Sink, scopes []connectors.Scope, err error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case denied(err):
		for _, scope := range scopes {
			sink.Refused(scope, err)
		}
	default:
		sink.Incomplete(err)
	}
	return nil
}

func (t *tree) fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	if len(scopes) == 0 {
		return nil
	}
	whole := scopes[0].ID == t.library.key()
	if whole || len(scopes) > maxSingles {
		if err := t.list(ctx, sink); err != nil {
			return report(ctx, sink, scopes, fmt.Errorf("list %s: %w", t.library, err))
		}
	}
	var ids []string
	if whole {
		ids = slices.Sorted(maps.Keys(t.items))
	} else {
		for _, scope := range scopes {
			ids = append(ids, strings.TrimPrefix(scope.ID, t.library.key()+"/"))
		}
	}
	if err := t.read(ctx, ids); err != nil {
		return report(ctx, sink, scopes, fmt.Errorf("read the files of %s: %w", t.library, err))
	}
	for _, id := range ids {
		if err := t.fetchFile(ctx, id, sink); err != nil {
			return err
		}
	}
	return nil
}

// list reads every item, and the permissions of those that do not inherit.
func (t *tree) list(ctx context.Context, sink connectors.Sink) error {
	_, err := t.delta(ctx, firstDelta(t.library), func(i *item) {
		if i.Deleted != nil {
			delete(t.items, i.ID)
		} else {
			t.items[i.ID] = i
		}
	})
	if err != nil {
		return err
	}
	items := slices.Collect(maps.Values(t.items))
	root := slices.IndexFunc(items, func(i *item) bool { return i.Root != nil })
	if root < 0 {
		return errors.New("the listing lacks the library's root")
	}
	t.listed = true
	// Inheritance always starts at the root. If Graph has not marked even that, an item without a
	// mark may still have unique permissions.
	t.marked = items[root].Shared != nil
	if !t.marked {
		sink.Warn(t.library.String(), "Graph does not say where inheritance starts, so SharePoint is asked about every item")
		return nil
	}
	var addresses []string
	for _, i := range items {
		if i.Shared != nil && i.Root == nil {
			addresses = append(addresses, t.permissionsAddress(i))
		}
	}
	t.permissions, err = batch[permission](ctx, t.source, addresses)
	return err
}

// read asks for each file that was not listed, or that was listed without its publication state.
// Without a listing, files are read before their permissions, so that the permissions are never
// older than the content.
func (t *tree) read(ctx context.Context, ids []string) error {
	asked := map[string]string{}
	for _, id := range ids {
		i := t.items[id]
		lacksPublication := i != nil && i.File != nil && !i.hasPublication()
		if !t.listed || lacksPublication {
			asked[t.library.fieldsAddress(id)] = id
		}
	}
	return t.eachReply(ctx, slices.Sorted(maps.Keys(asked)), func(address string, r reply) {
		id := asked[address]
		found := &item{}
		err := r.decode(address, found)
		switch {
		case err != nil:
			t.unread[id] = err
		case found.ID == "":
			t.unread[id] = fmt.Errorf("GET %s: %w", address, errNoItem)
		case t.listed: // Only a listing's Shared says where inheritance starts.
			t.items[id].Publication = found.Publication
		default:
			t.items[id] = found
		}
	})
}

func (t *tree) fetchFile(ctx context.Context, id string, sink connectors.Sink) error {
	scope := connectors.Scope{ID: t.library.key() + "/" + id}
	file := t.items[id]
	if err := t.unread[id]; err != nil {
		if rest.NotFound(err) {
			return nil
		}
		if t.listed && !denied(err) { // Its permissions may have changed, and it may be a draft.
			sink.Refused(scope, err)
		}
		return report(ctx, sink, []connectors.Scope{scope}, err)
	}
	isFile := file != nil && file.File != nil && file.Remote == nil && file.ID == id
	if !isFile {
		return nil
	}
	deletedMeanwhile := rest.NotFound(t.permissions[t.permissionsAddress(file)].err)
	if deletedMeanwhile {
		return nil
	}
	if file.draft() {
		sink.Warn(file.URL, "left out while it is a draft or checked out")
		return nil
	}
	if !file.hasPublication() {
		sink.Refused(scope, fmt.Errorf("%s: %w", file.URL, errNoPublication))
		return nil
	}
	d, err := t.document(ctx, file)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil:
		err = fmt.Errorf("read the permissions of %s: %w", file.URL, err)
		sink.Refused(scope, err)
		// After a temporary error the cursor must not advance, or a new file would never be asked for again.
		if !denied(err) {
			sink.Incomplete(err)
		}
		return nil
	}
	for _, entry := range d.Policy[0].Entries {
		if login, ok := nameOnly(entry.Principal); ok && !t.nameless[entry.Principal] {
			t.nameless[entry.Principal] = true
			sink.Warn(file.URL, login+noObjectID)
		}
	}
	return sink.Document(d)
}
