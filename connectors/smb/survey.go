package smb

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

// maxCacheBytes bounds a survey's memory when every file has a descriptor of its own.
const maxCacheBytes = 2 << 20

// A survey is what one listing has learnt of the server, and turns its descriptors into policies.
type survey struct {
	*source
	names trustees
	// top is the policy of the share, and of the folders down to the root if those count.
	top policy.Policy

	warn   func(place, message string)
	warned sync.Map

	mu sync.Mutex
	// files has the rules of each descriptor, since most files share a few.
	files      map[string][]rule
	filesBytes int
}

// survey reads all that stands above the root's entries. If the server keeps that from us, the
// error is ErrRefused.
func (s *source) survey(ctx context.Context, c *connection, warn func(place, message string)) (*survey, error) {
	v := &survey{source: s, warn: warn, files: map[string][]rule{}}
	v.names = trustees{members: s.localGroups, unlisted: func(sid identity.Principal) {
		v.warnOnce(sid, "", fmt.Sprintf("%s is local to the file server, so allowing it grants nobody and denying it denies everyone; "+
			"list its members in local_groups", strings.TrimPrefix(string(sid), "sid:")))
	}}
	if err := v.readLocalPrefixes(ctx, c); err != nil {
		return nil, err
	}
	if err := v.readShare(ctx, c); err != nil {
		return nil, err
	}
	if err := s.findRoot(ctx, c); err != nil {
		return nil, err
	}
	path := ""
	for name := range strings.SplitSeq(strings.TrimSuffix("/"+s.at.folder, "/"), "/") {
		path = join(path, name)
		var err error
		v.top, err = v.enter(ctx, c, v.top, path)
		if err != nil {
			return nil, err
		}
	}
	return v, nil
}

func (v *survey) readLocalPrefixes(ctx context.Context, c *connection) error {
	err := c.step(ctx, func() error {
		return securityService.ask(c.session, func(call caller) (err error) {
			v.names.localPrefixes, err = localPrefixes(call)
			return err
		})
	})
	switch {
	case errors.Is(err, errWithheld) && v.localGroups != nil:
		v.names.localPrefixes = []string{builtinPrefix}
	case errors.Is(err, errWithheld):
		return fmt.Errorf("%w: %w which groups are its own; list them all in local_groups, or write {} for none", connectors.ErrRefused, err)
	case err != nil:
		return fmt.Errorf("ask which groups are the server's own: %w", err)
	}
	return nil
}

func (v *survey) readShare(ctx context.Context, c *connection) error {
	var raw []byte
	err := c.step(ctx, func() error {
		return serverService.ask(c.session, func(call caller) (err error) {
			raw, err = v.askShare(call, v.at)
			return err
		})
	})
	switch {
	case errors.Is(err, errWithheld) && v.hasReaders:
		return nil
	case errors.Is(err, errWithheld):
		return fmt.Errorf(`%w: %w the share's own permissions; set readers to those whom they let in, such as ["sid:S-1-5-21-…-513"] or [%q], `+
			"or use an account that administers the server", connectors.ErrRefused, err, identity.Everyone)
	case err != nil:
		return fmt.Errorf("read the share's permissions: %w", err)
	}
	rules, err := v.rules("", raw, shareRights)
	v.top = and(nil, "the share "+v.at.unc(""), rules)
	return err
}

// findRoot fails if the root is missing, so that its files are not taken for deleted.
func (s *source) findRoot(ctx context.Context, c *connection) error {
	root, err := c.stat(ctx, s.at.folder)
	switch {
	case isGone(err):
		return fmt.Errorf("%w: the share has no such folder", connectors.ErrSourceMissing)
	case hasStatus(err, statusPathNotCovered):
		return errDFS
	case err != nil:
		return asRefusal(err)
	case !isFolder(root):
		return fmt.Errorf("%w: the url does not name a folder", connectors.ErrSourceMissing)
	}
	return nil
}

// enter returns the gates of what is in a folder, given the folder's own.
func (v *survey) enter(ctx context.Context, c *connection, gates policy.Policy, path string) (policy.Policy, error) {
	if !v.checkTraverse {
		return gates, nil
	}
	raw, err := c.descriptor(ctx, path)
	if err != nil {
		return nil, asRefusal(err)
	}
	rules, err := v.rules(v.at.unc(path), raw, folderRights)
	return and(gates, v.at.unc(path), rules), err
}

func (v *survey) filePolicy(gates policy.Policy, id string, raw []byte) (policy.Policy, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	rules, known := v.files[string(raw)]
	if !known {
		var err error
		rules, err = v.rules(id, raw, fileRights)
		if err != nil {
			return nil, err
		}
		v.filesBytes += len(raw)
		if v.filesBytes > maxCacheBytes {
			v.files = map[string][]rule{}
			v.filesBytes = 0
		}
		v.files[string(raw)] = rules
	}
	return and(gates, v.at.unc(v.at.path(id)), rules), nil
}

func (v *survey) rules(place string, raw []byte, rights []right) ([]rule, error) {
	d, err := parseDescriptor(raw)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", connectors.ErrRefused, err)
	}
	for _, e := range d.entries {
		if e.opaque {
			v.warnOnce(e, place, "this, and perhaps more, has a conditional or unknown entry for "+strings.TrimPrefix(string(e.sid), "sid:")+
				", which grants nothing if it allows and always applies if it denies")
		}
	}
	return d.rules(rights, &v.names), nil
}

func (v *survey) warnOnce(about any, place, message string) {
	_, alreadyWarned := v.warned.LoadOrStore(about, true)
	if !alreadyWarned {
		v.warn(place, message)
	}
}

// asRefusal makes the server's denial an ErrRefused.
func asRefusal(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: the server denies the account access; give it Read & execute", connectors.ErrRefused)
	}
	return err
}

func isRefusal(err error) bool {
	return errors.Is(err, connectors.ErrRefused) || errors.Is(err, errShareDenied)
}
