package identity

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// A nameKey is what the spellings of one name have in common. It is never stored.
type nameKey struct {
	// kind is KindUser, KindGroup or KindLink, or is empty for a name that may be anybody's.
	kind Kind
	name string
}

// keyOf returns the key of a principal. A link is not a name, and has one spelling.
func keyOf(p Principal) nameKey {
	if p.Kind() == KindLink {
		return nameKey{KindLink, string(p)}
	}
	text := loosen(string(p))
	prefix, name, hasPrefix := strings.Cut(text, ":")
	kind := Kind(strings.TrimSpace(prefix))
	switch {
	case hasPrefix && (kind == KindUser || kind == KindGroup):
		return nameKey{kind, strings.TrimSpace(name)}
	case hasPrefix && kind == KindEmail:
		return nameKey{name: strings.TrimSpace(name)} // Groups have addresses too.
	}
	return nameKey{name: text}
}

// matches returns the keys that k may mean. "user:7" and "group:7" never mean each other.
func (k nameKey) matches() []nameKey {
	switch k.kind {
	case KindLink:
		return []nameKey{k}
	case "":
		return []nameKey{k, {KindUser, k.name}, {KindGroup, k.name}}
	}
	return []nameKey{k, {name: k.name}}
}

// dnSpacing drops the spaces that may stand between the parts of a DN.
var dnSpacing = strings.NewReplacer(" , ", ",", " ,", ",", ", ", ",", " = ", "=", " =", "=", "= ", "=")

// loosen removes from a name its letter case, its Unicode form, its invisible characters and the
// spaces around it.
func loosen(name string) string {
	isASCII := !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf })
	name = strings.Map(dropInvisible, name)
	if isASCII {
		name = strings.ToLower(name)
	} else {
		name = cases.Fold().String(norm.NFKD.String(name))
		// These two steps make one letter of the Turkish dotted and dotless i.
		name = strings.ToLower(strings.ToUpper(name))
		name = strings.ReplaceAll(norm.NFKD.String(name), "i\u0307", "i")
	}
	name = strings.Join(strings.Fields(name), " ")
	if strings.Contains(name, "=") {
		return dnSpacing.Replace(name)
	}
	return name
}

// dropInvisible is for strings.Map. It keeps white space, which separates words.
func dropInvisible(r rune) rune {
	const brailleBlank = '\u2800'
	isPrintableASCII := ' ' <= r && r <= '~'
	if isPrintableASCII || unicode.IsSpace(r) {
		return r
	}
	if r == brailleBlank || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point) {
		return -1
	}
	return r
}
