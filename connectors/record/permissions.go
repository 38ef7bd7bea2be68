package record

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

const (
	allowKey   = "_allow_access_control"
	denyKey    = "_deny_access_control"
	clausesKey = "_access_clauses"
)

var permissionKeys = []string{allowKey, denyKey, clausesKey}

// policy returns the clause that the two lists make, followed by the record's ordered clauses.
func (o object) policy() (p policy.Policy, warning string, err error) {
	for _, key := range permissionKeys {
		if o.misspelt(key) {
			return nil, "", fmt.Errorf("a key looks like a misspelling of %s", key)
		}
		if o.repeated[key] {
			return nil, "", fmt.Errorf("%s occurs twice", key)
		}
	}
	// Clauses can replace the allow list. A list that is present but null is still an error, because that
	// is what a database query gives for a document with no readers.
	hasClauses := !isNull(o.members[clausesKey])
	hasList := o.members[allowKey] != nil
	listIsNull := hasList && isNull(o.members[allowKey])
	hasNeither := !hasList && !hasClauses
	if listIsNull || hasNeither {
		return nil, "", fmt.Errorf("%s is missing or null", allowKey)
	}
	var r policyReader
	lists := policy.Clause{Origin: "the document's record"}
	for _, key := range []string{denyKey, allowKey} {
		entries, err := r.entries(o, key, key == allowKey, time.Time{})
		if err != nil {
			return nil, "", err
		}
		lists.Entries = append(lists.Entries, entries...)
	}
	switch {
	case hasList:
		p = policy.Policy{lists}
	case len(lists.Entries) > 0:
		// There is only a deny list. Whoever it does not name goes on to the clauses.
		lists.Entries = append(lists.Entries, policy.Allow(identity.Everyone))
		p = policy.Policy{lists}
	}
	if hasClauses {
		clauses, err := r.clauses(o.members[clausesKey])
		if err != nil {
			return nil, "", fmt.Errorf("%s: %w", clausesKey, err)
		}
		p = append(p, clauses...)
	}
	return p, r.warning, nil
}

// A policyReader remembers what it had to leave out.
type policyReader struct{ warning string }

func (r *policyReader) clauses(raw json.RawMessage) (policy.Policy, error) {
	var items []json.RawMessage
	if json.Unmarshal(raw, &items) != nil || len(items) == 0 {
		return nil, errors.New("is not a list of one or more clauses")
	}
	clauses := make(policy.Policy, len(items))
	for i, item := range items {
		var err error
		clauses[i], err = r.clause(item)
		if err != nil {
			return nil, fmt.Errorf("clause %d: %w", i+1, err)
		}
		clauses[i].Origin = cmp.Or(clauses[i].Origin, fmt.Sprintf("clause %d of the document's record", i+1))
	}
	return clauses, nil
}

func (r *policyReader) clause(raw json.RawMessage) (c policy.Clause, err error) {
	o, err := parseObject(raw)
	err = cmp.Or(err, o.only("origin", "entries"))
	if err != nil {
		return c, err
	}
	if origin := o.members["origin"]; origin != nil && json.Unmarshal(origin, &c.Origin) != nil {
		return c, errors.New("origin is not a string")
	}
	var items []json.RawMessage
	if json.Unmarshal(o.members["entries"], &items) != nil {
		return c, errors.New("entries is not a list")
	}
	for i, item := range items {
		entries, err := r.entry(item)
		if err != nil {
			return c, fmt.Errorf("entry %d: %w", i+1, err)
		}
		c.Entries = append(c.Entries, entries...)
	}
	return c, nil
}

func (r *policyReader) entry(raw json.RawMessage) ([]policy.Entry, error) {
	o, err := parseObject(raw)
	err = cmp.Or(err, o.only("allow", "deny", "expires"))
	if err != nil {
		return nil, err
	}
	var expires time.Time
	if raw := o.members["expires"]; !isNull(raw) {
		// The zero time would mean never, which is the opposite of what an early date says.
		if json.Unmarshal(raw, &expires) != nil || expires.Unix() <= 0 || expires.UTC().Year() > 9999 {
			return nil, errors.New("expires is not a time after 1970 with a zone, such as 2030-01-31T17:00:00Z")
		}
	}
	allows := !isNull(o.members["allow"])
	denies := !isNull(o.members["deny"])
	switch {
	case allows == denies:
		return nil, errors.New("needs exactly one of allow and deny")
	case allows:
		return r.entries(o, "allow", true, expires.UTC())
	}
	return r.entries(o, "deny", false, expires.UTC())
}

// entries returns one for each token in the list under a key.
func (r *policyReader) entries(o object, key string, allow bool, expires time.Time) (entries []policy.Entry, err error) {
	tokens, err := o.tokens(key)
	for _, token := range tokens {
		switch {
		case !allow && padded(token):
			return nil, fmt.Errorf("%s holds a token with white space around it", key)
		case !reserved(token):
			entries = append(entries, policy.Entry{Principal: token, Allow: allow, Expires: expires})
		case !allow:
			return nil, fmt.Errorf("%s holds a reserved token", key)
		default:
			r.warning = key + " holds a reserved token, which grants nobody"
		}
	}
	return entries, err
}

// padded reports white space around a token. It is a sign of a list that was split wrongly, so a deny
// on this one may not be all that was meant.
func padded(token identity.Principal) bool { return strings.TrimSpace(string(token)) != string(token) }

// reserved reports whether a document may not name a permission token. Naming the token of a stored
// policy would give the document another document's readers. Nobody holds a link, so a deny on one
// would deny nobody.
func reserved(token identity.Principal) bool {
	if token == identity.Everyone || token == identity.Nobody {
		return false
	}
	// A source that has a directory folds its tokens, so the folded form is the one to check.
	folded := token.Fold()
	return folded.Validate() != nil || folded.Kind() == identity.KindLink
}
