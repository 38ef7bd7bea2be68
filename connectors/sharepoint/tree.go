package sharepoint

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// maxDepth is more folders than fit in SharePoint's longest path, and so ends a cycle.
const maxDepth = 400

var errUnrooted = errors.New("its folders do not lead to the library's root")

// A tree works out the paths and policies of a library's files. It remembers what it has read, so
// it serves one listing.
type tree struct {
	*source
	library library
	items   map[string]*item
	// listed says that items is the whole library, and marked that it has Shared where inheritance starts.
	listed, marked bool
	// unread has, by item id, why a file could not be read alone, and failed why an item's permissions could not.
	unread, failed map[string]error
	// nameless has the people without an object id who have been warned of.
	nameless map[identity.Principal]bool
	// permissions are by address, and own by item id. A nil policy in own stands for inheriting.
	permissions map[string]outcome[permission]
	own         map[string]policy.Policy
}

func (s *source) tree(l library) *tree {
	return &tree{
		source: s, library: l, items: map[string]*item{}, unread: map[string]error{}, failed: map[string]error{},
		nameless: map[identity.Principal]bool{}, own: map[string]policy.Policy{},
	}
}

func (t *tree) permissionsAddress(i *item) string {
	return t.library.itemAddress(i.ID) + "/permissions"
}

func (t *tree) document(ctx context.Context, file *item) (connectors.Document, error) {
	d := connectors.Document{
		ID: t.library.key() + "/" + file.ID, Title: file.Name, URL: file.URL, Size: file.Size, Modified: file.Modified,
		Ref: reference{t.library, file.ID, file.Parent.ID, file.stamp()},
	}
	var err error
	// The walk goes up to the root. The first item with unique permissions gives the policy.
	at := file
	for depth := 0; at.Root == nil; depth++ {
		d.Path = "/" + at.Name + d.Path
		if d.Policy == nil {
			d.Policy, err = t.ownPolicy(ctx, at)
			if err != nil {
				return d, err
			}
		}
		if depth == maxDepth || at.Parent.ID == "" {
			return d, errUnrooted
		}
		at, err = t.folder(ctx, at.Parent.ID)
		if err != nil {
			return d, err
		}
	}
	if d.Policy == nil {
		d.Policy = policy.Policy{policy.AnyOf("library "+t.library.String(), t.library.readers())}
	}
	d.Path = strings.TrimPrefix(t.library.site.path+"/"+t.library.Name+d.Path, "/")
	d.Version = fmt.Sprintf("%.16x", sha256.Sum256(fmt.Appendf(nil, "%q%q%q", file.stamp(), d.Path, d.URL)))
	return d, nil
}

func (t *tree) folder(ctx context.Context, id string) (folder *item, err error) {
	if known := t.items[id]; known != nil {
		return known, nil
	}
	if t.listed {
		return nil, errUnrooted
	}
	folder, err = t.item(ctx, t.library, id)
	t.items[id] = folder
	return folder, err
}

// ownPolicy returns nil for an item that inherits. Graph cannot say which items do: it gives them
// their parent's permissions, or an empty list like that of an item that is closed to all.
func (t *tree) ownPolicy(ctx context.Context, i *item) (policy.Policy, error) {
	if known, ok := t.own[i.ID]; ok {
		return known, nil
	}
	inherits := t.marked && i.Shared == nil
	if inherits {
		return nil, nil
	}
	if err := t.failed[i.ID]; err != nil {
		return nil, err
	}
	own, err := t.readPolicy(ctx, i)
	if err != nil {
		// The error is remembered, so that each file below a folder does not ask again.
		t.failed[i.ID] = err
		return nil, err
	}
	t.own[i.ID] = own
	return own, nil
}

func (t *tree) readPolicy(ctx context.Context, i *item) (policy.Policy, error) {
	site := t.library.site
	read, batched := t.permissions[t.permissionsAddress(i)]
	if read.err == nil && len(read.rows) == 0 {
		var answer struct{ HasUniqueRoleAssignments *bool }
		if err := site.host.Get(ctx, i.listCall(site)+"?$select=HasUniqueRoleAssignments", nil, &answer); err != nil {
			return nil, err
		}
		if unique := answer.HasUniqueRoleAssignments; unique != nil && !*unique {
			return nil, nil
		}
	}
	if !batched {
		read.rows, read.err = all[permission](ctx, t.graph, t.permissionsAddress(i))
	}
	if read.err != nil {
		return nil, read.err
	}
	entries, err := t.readers(ctx, site, read.rows, func() (string, error) { return i.listCall(site), nil })
	return policy.Policy{{Origin: "permissions of " + i.Name, Entries: entries}}, err
}
