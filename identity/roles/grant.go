package roles

import (
	"encoding/json"
	"slices"
	"strings"
)

// A Set is all the roles of one key. A deny in any of them holds, and otherwise they add up.
type Set []Role

// A Grant is what a Set allows on one name. The zero Grant allows nothing.
type Grant struct {
	// Read and Write are the rules that allow each, and are empty if none does.
	Read, Write Union
	// Admin allows the index's other APIs. A rule with fields or a query does not give it, since
	// those APIs would pass them by.
	Admin bool
	// Denied says that a rule forbids the name, as opposed to none allowing it.
	Denied bool
}

// Index returns what is allowed on the name of an index or alias.
func (s Set) Index(name string) Grant {
	return s.Where(func(r Rule) bool { return r.Covers(name) })
}

// Covers reports whether the rule applies to the name of an index or alias.
func (r Rule) Covers(name string) bool {
	// Plugins keep their data in indexes that start with a dot, which nobody means by "*".
	meant := r.Permission == Deny || strings.HasPrefix(r.Pattern, ".") || !strings.HasPrefix(name, ".")
	return !r.ForAPI() && meant && match(r.Pattern, name)
}

// API returns what is allowed on a top-level API, such as "_msearch".
func (s Set) API(name string) Grant {
	return s.Where(func(r Rule) bool { return r.ForAPI() && match(r.Pattern, name) })
}

// ExtendedACL reports whether any of the roles has it.
func (s Set) ExtendedACL() bool {
	return slices.ContainsFunc(s, func(r Role) bool { return r.ExtendedACL })
}

// Rules returns the rules of all the roles.
func (s Set) Rules() []Rule {
	var all []Rule
	for _, role := range s {
		all = append(all, role.Rules...)
	}
	return all
}

// Where returns what is allowed on something to which just the fitting rules apply.
func (s Set) Where(fits func(Rule) bool) Grant {
	var g Grant
	for _, role := range s {
		var fitting []Rule
		decides := Write
		for _, r := range role.Rules {
			if fits(r) {
				fitting = append(fitting, r)
				decides = outranking(decides, r.Permission)
			}
		}
		if decides == Deny {
			return Grant{Denied: true}
		}
		for _, r := range fitting {
			if r.void {
				continue
			}
			if r.Permission.Reads() {
				g.Read = append(g.Read, r)
			}
			if r.Permission.Writes() && decides.Writes() {
				g.Write = append(g.Write, r)
			}
			if r.Permission == Admin && !r.limited() {
				g.Admin = true
			}
		}
	}
	return g
}

// outranking returns whichever of two permissions has priority.
func outranking(a, b Permission) Permission {
	return priority[min(slices.Index(priority, a), slices.Index(priority, b))]
}

// A Union is rules that together show any document that one of them shows, and any field that one
// of them shows.
type Union []Rule

// Any reports whether there is a rule at all.
func (u Union) Any() bool { return len(u) > 0 }

// AllFields reports whether some rule does not limit fields.
func (u Union) AllFields() bool {
	return slices.ContainsFunc(u, func(r Rule) bool { return r.Fields == nil })
}

// Shows reports whether the field at a dotted path is visible. whole says that its value has keys
// which cannot be hidden one by one.
func (u Union) Shows(path string, whole bool) bool {
	return slices.ContainsFunc(u, func(r Rule) bool { return r.Fields == nil || r.Fields.shows(path, whole) })
}

// Queries returns those of which a document must match one, unless all documents are shown.
func (u Union) Queries() (queries []json.RawMessage, all bool) {
	for _, r := range u {
		if len(r.Query) == 0 {
			return nil, true
		}
		queries = append(queries, r.Query)
	}
	return queries, false
}

// Everything reports whether all fields of all documents are shown.
func (u Union) Everything() bool {
	_, all := u.Queries()
	return all && u.AllFields()
}
