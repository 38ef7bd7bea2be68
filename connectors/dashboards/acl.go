package dashboards

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/identity"
)

// The principals that this source adds to its directory's.
const (
	// signedIn is `*`. Unlike identity.Everyone, it leaves out the anonymous user.
	signedIn   identity.Principal = "dashboards:signed-in"
	superAdmin identity.Principal = "dashboards:super-admin"

	// kindLibrary is held by those who may view a workspace's objects, and kindEntry by those who
	// have read or write on the workspace itself.
	kindLibrary identity.Kind = "workspace"
	kindEntry   identity.Kind = "workspace-entry"
)

// workspacePrincipal escapes the id, because ids differ by letter case and principals here do not.
func workspacePrincipal(kind identity.Kind, id string) identity.Principal {
	var escaped strings.Builder
	for _, b := range []byte(id) {
		isLowerCase := 'a' <= b && b <= 'z'
		isDigit := '0' <= b && b <= '9'
		isPlain := isLowerCase || isDigit || b == '-' || b == '_'
		if isPlain {
			escaped.WriteByte(b)
		} else {
			fmt.Fprintf(&escaped, "%%%02x", b)
		}
	}
	return kind.Of(escaped.String())
}

// A mode is one kind of permission.
type mode string

const (
	read         mode = "read"
	write        mode = "write"
	libraryRead  mode = "library_read"
	libraryWrite mode = "library_write"
	management   mode = "management"
)

// The modes that let someone view an object: on the object, and on one of its workspaces.
var (
	objectModes  = []mode{read, write}
	libraryModes = []mode{libraryRead, libraryWrite, management}
)

// An acl says who has each permission. It only ever allows, so a part that is left out opens nothing.
type acl map[mode][]identity.Principal

// granted returns, in order, the principals that have any of the modes.
func (a acl) granted(modes ...mode) (all []identity.Principal) {
	for _, m := range modes {
		all = append(all, a[m]...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// parseACL returns what it understood, and whether that was everything.
func parseACL(raw json.RawMessage) (a acl, whole bool) {
	var lists map[mode]json.RawMessage
	if raw != nil && json.Unmarshal(raw, &lists) != nil {
		return nil, false
	}
	a = acl{}
	whole = true
	for m, list := range lists {
		principals, ok := parseGrantees(list)
		a[m] = principals
		isKnownMode := slices.Contains(objectModes, m) || slices.Contains(libraryModes, m)
		if !ok || !isKnownMode {
			whole = false
		}
	}
	return a, whole
}

// parseGrantees reads ["user/ada", "group/eng", "*"], or {"users": ["ada", "*"], "groups": ["eng"]}.
func parseGrantees(raw json.RawMessage) (principals []identity.Principal, whole bool) {
	whole = true
	add := func(p identity.Principal, ok bool) {
		whole = whole && ok
		if ok {
			principals = append(principals, p)
		}
	}
	var proposed []string
	if json.Unmarshal(raw, &proposed) == nil {
		for _, text := range proposed {
			add(parsePrincipal(text))
		}
		return principals, whole
	}
	var shipped map[string][]string
	if json.Unmarshal(raw, &shipped) != nil {
		return nil, false
	}
	for key, names := range shipped {
		kind, known := map[string]identity.Kind{"users": identity.KindUser, "groups": identity.KindGroup}[key]
		for _, name := range names {
			if name == "*" {
				add(signedIn, known)
			} else {
				add(named(kind, name), known && usable(name))
			}
		}
	}
	return principals, whole
}

func parsePrincipal(text string) (identity.Principal, bool) {
	if text == "*" {
		return signedIn, true
	}
	prefix, name, _ := strings.Cut(text, "/")
	kind := identity.Kind(prefix)
	isKnownKind := kind == identity.KindUser || kind == identity.KindGroup
	return named(kind, name), isKnownKind && usable(name)
}

// usable refuses a name that has lost a character to decoding, which could make it another's.
func usable(name string) bool { return name != "" && !strings.ContainsRune(name, '\ufffd') }

func named(kind identity.Kind, name string) identity.Principal { return kind.Of(name).Fold() }
