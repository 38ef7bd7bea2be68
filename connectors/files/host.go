package files

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/filewatch"
	"github.com/aclsync/aclsync/identity"
)

var errNotLinux = errors.New("a files source works only on Linux, because it applies the Linux kernel's permission rules; " +
	"this host runs " + runtime.GOOS)

// sourceWithPeople is a source without a directory, whose people are this host's accounts.
type sourceWithPeople struct {
	*source
	host host
}

// Check implements connectors.Source and connectors.Directory.
func (s sourceWithPeople) Check(ctx context.Context) error {
	if runtime.GOOS != "linux" {
		return errNotLinux
	}
	return errors.Join(s.source.Check(ctx), s.host.Check(ctx))
}

// Identities implements connectors.Directory.
func (s sourceWithPeople) Identities(ctx context.Context) (identity.Listing, error) {
	if runtime.GOOS != "linux" {
		return identity.Listing{GroupsMissing: true}, errNotLinux
	}
	return s.host.Identities(ctx)
}

// Watch implements connectors.Watcher, for the documents and the accounts.
func (s sourceWithPeople) Watch(ctx context.Context, changed func(connectors.Hint)) error {
	// A hint of people repeats the last fault of the tree's watch, or it would say that the fault has ended.
	var mu sync.Mutex
	var fault error
	treeChanged := func(hint connectors.Hint) {
		mu.Lock()
		defer mu.Unlock()
		fault = hint.Fault
		changed(hint)
	}
	peopleChanged := func() {
		mu.Lock()
		defer mu.Unlock()
		changed(connectors.Hint{People: true, Fault: fault})
	}
	accounts := map[string]func(){}
	for _, name := range []string{"passwd", "group", "shadow"} {
		accounts[filepath.Join(s.host.etc, name)] = peopleChanged
	}
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return s.source.Watch(ctx, treeChanged) })
	both.Go(func() error { return filewatch.Watch(ctx, s.log, accounts) })
	return both.Wait()
}

// A host is the account files in one folder.
type host struct{ etc string }

func (h host) Check(ctx context.Context) error {
	_, err := h.Identities(ctx)
	return err
}

func (h host) Identities(ctx context.Context) (identity.Listing, error) {
	l := identity.Listing{Realm: "host", GroupsMissing: true}
	if err := ctx.Err(); err != nil {
		return l, err
	}
	passwd, err := h.read("passwd")
	if err != nil {
		return l, err
	}
	l.Users = passwd.users()
	if len(l.Users) == 0 {
		return l, fmt.Errorf("%s has no accounts", passwd.path)
	}

	shadow, shadowErr := h.read("shadow")
	switch {
	case shadowErr == nil:
		shadow.expire(l.Users)
	case errors.Is(shadowErr, fs.ErrNotExist):
		shadowErr = nil
	case errors.Is(shadowErr, fs.ErrPermission):
		shadow.warnings = []string{shadow.path + " cannot be read, so expired accounts count as active"}
		shadowErr = nil
	}

	group, groupErr := h.read("group")
	l.Groups = group.groups()
	if groupErr == nil && len(l.Groups) == 0 {
		// It is being rewritten in place. Without their groups, people would escape denials.
		groupErr = fmt.Errorf("%s has no groups", group.path)
	}
	l.GroupsMissing = groupErr != nil
	l.Warnings = slices.Concat(passwd.warnings, shadow.warnings, group.warnings)
	return l, errors.Join(shadowErr, groupErr)
}

func (h host) read(name string) (*accountFile, error) {
	path := filepath.Join(h.etc, name)
	text, err := os.ReadFile(path)
	if err != nil {
		return &accountFile{path: path}, fmt.Errorf("read this host's accounts: %w", err)
	}
	return &accountFile{path: path, text: string(text)}, nil
}
