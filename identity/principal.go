// Package identity models people, groups and the principals that they hold. It does no I/O.
package identity

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Principal is something that a person can hold and a permission can name, such as "gid:50".
// It has meaning only inside one source.
type Principal string

// The only reserved principals that a source may supply, and only on documents.
const (
	// Everyone is held by every known, enabled person of a source.
	Everyone Principal = "aclsync:everyone"
	// Nobody is held by no one.
	Nobody Principal = "aclsync:nobody"
)

// MaxPrincipalBytes is the longest term that the cluster can index.
const MaxPrincipalBytes = 32766

// A Kind is the part of a principal before its first colon.
type Kind string

// The kinds of principal that this package makes.
const (
	KindUID   Kind = "uid"
	KindGID   Kind = "gid"
	KindSID   Kind = "sid"
	KindEmail Kind = "email"
	KindUser  Kind = "user"
	KindGroup Kind = "group"
	// KindLink ties a member to a group inside one Listing. It is never stored as a token.
	KindLink Kind = "link"

	kindReserved Kind = "aclsync"
)

// IsID reports whether principals of this kind are numbers that a system assigns, and not names.
func (k Kind) IsID() bool { return k == KindUID || k == KindGID || k == KindSID }

// Of returns the principal of this kind with the given id.
func (k Kind) Of(id string) Principal { return Principal(string(k) + ":" + id) }

// UID returns the principal of a POSIX user.
func UID(n uint32) Principal { return KindUID.Of(strconv.FormatUint(uint64(n), 10)) }

// GID returns the principal of a POSIX group.
func GID(n uint32) Principal { return KindGID.Of(strconv.FormatUint(uint64(n), 10)) }

// Kind returns the principal's kind, which is empty for a bare name.
func (p Principal) Kind() Kind {
	kind, _, ok := strings.Cut(string(p), ":")
	if !ok {
		return ""
	}
	return Kind(kind)
}

// Fold returns the one spelling of p that a case-blind directory uses.
func (p Principal) Fold() Principal {
	lower := Principal(FoldName(string(p)))
	if lower.Kind() == KindSID {
		return KindSID.Of(strings.ToUpper(string(lower[len(KindSID)+1:])))
	}
	return lower
}

// Validate reports why a source may not supply p for a person or group.
func (p Principal) Validate() error {
	switch {
	case p == "":
		return errors.New("a principal is empty")
	case len(p) > MaxPrincipalBytes:
		return fmt.Errorf("a principal is longer than %d bytes", MaxPrincipalBytes)
	case !utf8.ValidString(string(p)):
		return fmt.Errorf("principal %q is not UTF-8", p)
	case p.Kind() == kindReserved:
		return fmt.Errorf("principal %q is reserved", p)
	}
	return nil
}

// FoldName lower-cases a name. Characters that would become another's lower case, such as the
// Kelvin and Ångström signs, are left alone, so that no one can reach another's name through them.
func FoldName(name string) string {
	return strings.Map(func(r rune) rune {
		lower := unicode.ToLower(r)
		if r >= utf8.RuneSelf && unicode.ToUpper(lower) != r && unicode.ToTitle(lower) != r {
			return r
		}
		return lower
	}, name)
}
