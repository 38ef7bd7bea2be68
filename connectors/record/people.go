package record

import (
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// An Identity is a record from a list that mixes people and groups. Exactly one field is set.
type Identity struct {
	Person *Person
	Group  *Group
}

// ParseIdentity reads a group record if the text has `_group`, and otherwise an identity record.
func ParseIdentity(text []byte) (Identity, error) {
	o, err := parseText(text)
	if err != nil {
		return Identity{}, err
	}
	if o.members[groupKey] != nil {
		g, err := o.group()
		if err != nil {
			return Identity{}, err
		}
		return Identity{Group: &g}, nil
	}
	p, err := o.person()
	if err != nil {
		return Identity{}, err
	}
	return Identity{Person: &p}, nil
}

// People gathers people and groups, in any order, into a listing. Its zero value is empty.
type People struct {
	people   []Person
	groups   []Group
	personAt map[string]place
	groupAt  map[identity.Principal]place
}

// A place is where a record was first seen, and where it is kept.
type place struct{ line, index int }

// Add takes a record, and its line for messages. The error is the record's Fault, or says that it
// contradicts an earlier one. The listing must then count as incomplete.
func (p *People) Add(line int, record Identity) error {
	if p.personAt == nil {
		p.personAt = map[string]place{}
		p.groupAt = map[identity.Principal]place{}
	}
	if record.Group != nil {
		return p.addGroup(line, *record.Group)
	}
	return p.addPerson(line, *record.Person)
}

func (p *People) addPerson(line int, next Person) error {
	earlier, repeated := p.personAt[next.User.StableID]
	if !repeated {
		p.personAt[next.User.StableID] = place{line, len(p.people)}
		p.people = append(p.people, next)
		return next.Fault
	}
	kept := &p.people[earlier.index]
	if next.Fault == nil && !sameUser(kept.User, next.User) {
		next.Fault = fmt.Errorf("has the same _id as line %d and differs, so the person holds no tokens", earlier.line)
	}
	if next.Fault != nil {
		kept.User.Principals = nil
		kept.User.Disabled = kept.User.Disabled || next.User.Disabled
		kept.Fault = next.Fault
	}
	return next.Fault
}

func sameUser(a, b identity.User) bool {
	sameNames := a.Login == b.Login && a.Email == b.Email
	sameAccess := a.Disabled == b.Disabled && slices.Equal(a.Principals, b.Principals)
	return sameNames && sameAccess
}

func (p *People) addGroup(line int, next Group) error {
	earlier, repeated := p.groupAt[next.Token]
	if !repeated {
		p.groupAt[next.Token] = place{line, len(p.groups)}
		p.groups = append(p.groups, next)
		return next.Fault
	}
	kept := &p.groups[earlier.index]
	sameMembers := slices.Equal(kept.Members, next.Members) && slices.Equal(kept.Groups, next.Groups)
	if next.Fault == nil && !sameMembers {
		next.Fault = fmt.Errorf("has the same _group as line %d and differs, so the group has no members", earlier.line)
	}
	if next.Fault != nil {
		*kept = Group{Token: next.Token, Fault: next.Fault}
	}
	return next.Fault
}

// Listing returns what has been added.
func (p *People) Listing() identity.Listing {
	listing := identity.Listing{Realm: Realm}
	links := map[string]identity.Principal{}
	isPerson := make(map[string]bool, len(p.people))
	for _, person := range p.people {
		isPerson[memberID(person.User.ID)] = true
	}
	for _, g := range p.groups {
		members := slices.Clone(g.Groups)
		var unknown []string
		for _, id := range g.Members {
			if !isPerson[id] {
				unknown = append(unknown, id)
			}
			if links[id] == "" {
				links[id] = identity.KindLink.Of("person/" + id)
			}
			members = append(members, links[id])
		}
		listing.Groups = append(listing.Groups, identity.Group{
			Name: string(g.Token), Principals: []identity.Principal{g.Token}, Members: members, UnknownMembers: unknown, Unread: g.Fault != nil,
		})
	}
	for _, person := range p.people {
		if link := links[memberID(person.User.ID)]; link != "" && person.Fault == nil {
			person.User.Principals = append(slices.Clip(person.User.Principals), link)
		}
		listing.Users = append(listing.Users, person.User)
	}
	return listing
}
