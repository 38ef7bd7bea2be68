package dashboards

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

type source struct {
	cluster     connectors.Cluster
	name, index string
	types       []string
	superAdmins []identity.Principal
	anonymous   string
}

var (
	_ connectors.Fetcher         = (*source)(nil)
	_ connectors.Supplementer    = (*source)(nil)
	_ connectors.AbilityReporter = (*source)(nil)
	_ connectors.Reviewer        = (*source)(nil)
)

func (s *source) Check(ctx context.Context) error {
	_, err := s.load(ctx)
	return err
}

func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

func (*source) ScopeOf(id string) (connectors.Scope, error) {
	if kind, rest, _ := strings.Cut(id, ":"); kind == "" || rest == "" || !utf8.ValidString(id) {
		return connectors.Scope{}, errors.New("a saved object's id is <type>:<id>, such as dashboard:sales")
	}
	return connectors.Scope{ID: id}, nil
}

// Fetch reports what it saw even if the scan fails, so that tighter permissions still apply.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	all, scanErr := s.load(ctx)
	wanted := recordset.Matcher(scopes)
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if !wanted(key) {
			continue
		}
		o := all[key]
		if o.doubt != "" {
			sink.Warn(key, o.doubt)
		}
		if err := sink.Document(s.describe(o)); err != nil {
			return err
		}
	}
	return scanErr
}

// Open needs no second reading, since the listing has all that is indexed.
func (s *source) Open(_ context.Context, listed connectors.Document) (connectors.Content, error) {
	o, ok := listed.Ref.(*object)
	if !ok {
		return connectors.Content{}, fmt.Errorf("open %s: the object is not from a listing of this source", listed.ID)
	}
	// Strings always encode.
	fields := map[string]json.RawMessage{}
	fields["type"], _ = json.Marshal(o.kind)
	if o.description != "" {
		fields["body"], _ = json.Marshal(o.description)
	}
	if len(o.workspaces) > 0 {
		fields["workspaces"], _ = json.Marshal(o.workspaces)
	}
	return connectors.Content{Document: s.describe(o), Fields: fields}, nil
}

func (s *source) describe(o *object) connectors.Document {
	version := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %d", o.title, o.description, o.workspaces, o.updated.UnixMilli()))
	return connectors.Document{
		ID: o.key(), Version: fmt.Sprintf("%x", version[:16]), Title: o.title, Modified: o.updated, Cheap: true, Ref: o,
		Policy: policy.Policy{policy.AnyOf("the permissions of "+o.key()+" and of its workspaces", s.viewers(o)...)},
	}
}

// viewers returns the principals that may view an object. It names workspaces and never their members,
// so that a change of membership rewrites no object.
func (s *source) viewers(o *object) []identity.Principal {
	if o.kind == workspaceType {
		return []identity.Principal{workspacePrincipal(kindLibrary, o.id), workspacePrincipal(kindEntry, o.id), superAdmin}
	}
	viewers := o.acl.granted(objectModes...)
	if i := slices.Index(viewers, signedIn); i >= 0 && s.anonymous == "" {
		// Everyone is signed in, and the guard against mass openings looks for this principal.
		viewers[i] = identity.Everyone
	}
	for _, id := range o.workspaces {
		viewers = append(viewers, workspacePrincipal(kindLibrary, id))
	}
	return append(viewers, superAdmin)
}
