package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// Realm is the realm of people who come from records: one id is one person in all such sources.
const Realm = "records"

const (
	tokensKey   = "access_control"
	disabledKey = "disabled"
)

// A Person is an identity record.
type Person struct {
	User identity.User
	// Fault, unless nil, says what is doubtful about the record. The User then holds no tokens.
	// Holding fewer tokens can get someone past a deny, so the listing must count as incomplete.
	Fault error
}

// ParsePerson reads an identity record. It fails only if it cannot tell who is meant.
func ParsePerson(text []byte) (Person, error) {
	o, err := parseText(text)
	if err != nil {
		return Person{}, err
	}
	return o.person()
}

func (o object) person() (Person, error) {
	id, err := o.takeID(idKey)
	if err != nil {
		return Person{}, err
	}
	if damaged(id) {
		return Person{}, errors.New("_id holds a character that is not valid Unicode")
	}
	p := Person{User: identity.User{ID: id, StableID: identity.FoldName(id)}}
	p.User.Disabled, err = o.disabled()
	if err != nil {
		p.Fault = fmt.Errorf("%w, so the person counts as disabled", err)
		return p, nil
	}
	p.User.Login, p.User.Email, err = o.names()
	if err == nil {
		p.User.Principals, err = o.held()
	}
	if err != nil {
		p.Fault = fmt.Errorf("%w, so the person holds no tokens", err)
	}
	return p, nil
}

func (o object) disabled() (bool, error) {
	if o.repeated[disabledKey] || o.misspelt(disabledKey) {
		return true, errors.New("disabled occurs twice or is misspelt")
	}
	switch string(o.members[disabledKey]) {
	case "", "null", "false", "0", `"false"`:
		return false, nil
	case "true", "1", `"true"`:
		return true, nil
	}
	return true, errors.New("disabled is neither true nor false")
}

func (o object) names() (login, email string, err error) {
	names, err := o.child("identity")
	if err != nil {
		return "", "", err
	}
	if raw := names.members["username"]; !isNull(raw) && string(raw) != `""` {
		login, err = parseID(raw)
		if err != nil {
			return "", "", errors.New("identity.username is neither a string nor a number")
		}
	}
	if raw := names.members["email"]; raw != nil && json.Unmarshal(raw, &email) != nil {
		return "", "", errors.New("identity.email is not a string")
	}
	return login, email, nil
}

// held returns, in order, the tokens in access_control or query.template.params.access_control.
func (o object) held() ([]identity.Principal, error) {
	params, err := o.child("query", "template", "params")
	if err != nil {
		return nil, err
	}
	var lists [][]identity.Principal
	for _, place := range []object{o, params} {
		if place.misspelt(tokensKey) {
			return nil, fmt.Errorf("a key looks like a misspelling of %s", tokensKey)
		}
		tokens, err := place.tokens(tokensKey)
		if err != nil {
			return nil, err
		}
		if !isNull(place.members[tokensKey]) {
			slices.Sort(tokens)
			lists = append(lists, slices.Compact(tokens))
		}
	}
	switch {
	case len(lists) == 0:
		return nil, nil
	case len(lists) == 2 && !slices.Equal(lists[0], lists[1]):
		return nil, errors.New("access_control and query.template.params.access_control differ")
	}
	return lists[0], nil
}

// child returns the object at a path of keys, which is empty if one of them is null or absent.
func (o object) child(path ...string) (object, error) {
	for _, key := range path {
		if o.repeated[key] {
			return object{}, fmt.Errorf("%s occurs twice", key)
		}
		if isNull(o.members[key]) {
			return object{}, nil
		}
		var err error
		o, err = parseObject(o.members[key])
		if err != nil {
			return object{}, fmt.Errorf("%s is %w", key, err)
		}
	}
	return o, nil
}
