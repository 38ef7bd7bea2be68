package googledrive

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/aclsync/aclsync/identity"
)

// confirmed returns the permissions without those whose address now belongs to another account.
// Drive may go on showing the address that a renamed user had, so only a permission's id is sure.
// On an error it returns those that it could confirm.
func (t *tenant) confirmed(ctx context.Context, permissions []permission) (kept []permission, firstErr error) {
	for _, p := range permissions {
		ok, err := t.confirms(ctx, p)
		if ok {
			kept = append(kept, p)
		} else if firstErr == nil {
			firstErr = err
		}
	}
	return kept, firstErr
}

// confirms reports whether a permission belongs to the account that has its address now.
func (t *tenant) confirms(ctx context.Context, p permission) (bool, error) {
	account := t.grantee(p)
	address := t.actors[account]
	if address == "" {
		return true, nil // Only an account that we can act as can be asked for its id.
	}
	id, err := t.permissionIDOf(ctx, account, address)
	switch {
	case denied(err):
		return false, nil // Drive is off for them, so they can open nothing.
	case err != nil:
		return false, fmt.Errorf("ask Drive who %s is: %w", address, err)
	}
	return id == p.ID, nil
}

// permissionIDOf remembers an id for as long as the source lives, and an error for as long as the tenant does.
func (t *tenant) permissionIDOf(ctx context.Context, account identity.Principal, address string) (string, error) {
	key := [2]string{string(account), address}
	if id, known := t.source.permissionIDs.Load(key); known {
		return id.(string), nil
	}
	if earlier, failed := t.unconfirmed.Load(address); failed {
		return "", earlier.(error)
	}
	id, err := permissionID(ctx, t.source.driveAs(address))
	if err != nil {
		if ctx.Err() == nil {
			t.unconfirmed.Store(address, err)
		}
		return "", err
	}
	t.source.permissionIDs.Store(key, id)
	return id, nil
}

// reportDenied names the users who got no grant because Drive would not say who they are.
func (t *tenant) reportDenied(warn func(place, message string)) {
	t.unconfirmed.Range(func(address, err any) bool {
		if denied(err.(error)) {
			warn(address.(string), fmt.Sprintf("gets nothing that is shared with them by name, since Drive refuses them: %v", err))
		}
		return true
	})
}

// permissionID returns the id that the caller has in every permission.
func permissionID(ctx context.Context, c caller) (string, error) {
	var about struct{ User struct{ PermissionID string } }
	err := c.get(ctx, "about", url.Values{"fields": {"user/permissionId"}}, &about)
	if err == nil && about.User.PermissionID == "" {
		err = errors.New("the answer has no permissionId")
	}
	return about.User.PermissionID, err
}
