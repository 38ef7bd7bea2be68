package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/identity"
)

const (
	groupKey   = "_group"
	membersKey = "members"
	nestedKey  = "groups"
)

// A Group is a group record.
type Group struct {
	// Token is the group's name, and what its members hold.
	Token identity.Principal
	// Members are the ids of people, lower-cased and in order.
	Members []string
	// Groups are, in order, the tokens whose holders are members too.
	Groups []identity.Principal
	// Fault, unless nil, says what is doubtful about the record. The group then has no members, a
	// deny on it denies everyone, and the listing must count as incomplete.
	Fault error
}

// ParseGroup reads a group record. It fails only if it cannot tell which group is meant.
func ParseGroup(text []byte) (Group, error) {
	o, err := parseText(text)
	if err != nil {
		return Group{}, err
	}
	return o.group()
}

func (o object) group() (Group, error) {
	name, err := o.takeID(groupKey)
	if err != nil {
		return Group{}, err
	}
	g := Group{Token: identity.Principal(name)}
	if !groupName(g.Token) {
		return Group{}, errors.New("_group is reserved, too long or not valid Unicode, or has white space around it")
	}
	g.Members, g.Groups, err = o.membership()
	if err != nil {
		g.Fault = fmt.Errorf("%w, so the group has no members", err)
	}
	return g, nil
}

func groupName(token identity.Principal) bool {
	return token.Validate() == nil && !reserved(token) && !padded(token) && !damaged(string(token))
}

func (o object) membership() (people []string, groups []identity.Principal, err error) {
	if err := o.only(groupKey, membersKey, nestedKey); err != nil {
		return nil, nil, err
	}
	groups, err = o.tokens(nestedKey)
	if err != nil {
		return nil, nil, err
	}
	if slices.ContainsFunc(groups, func(token identity.Principal) bool { return !groupName(token) }) {
		return nil, nil, errors.New("groups holds a token that is reserved or has white space around it")
	}
	var items []json.RawMessage
	if raw := o.members[membersKey]; raw != nil && json.Unmarshal(raw, &items) != nil {
		items = []json.RawMessage{raw}
	}
	for _, item := range items {
		id, err := parseID(item)
		if err != nil || damaged(id) {
			return nil, nil, errors.New("members holds something that is not a person's _id")
		}
		people = append(people, memberID(id))
	}
	slices.Sort(people)
	slices.Sort(groups)
	return slices.Compact(people), slices.Compact(groups), nil
}

func memberID(id string) string { return identity.FoldName(strings.TrimSpace(id)) }
