package fakesource

import (
	"context"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

func (c *connector) Identities(ctx context.Context) (identity.Listing, error) {
	return c.readPeople(ctx, func(string) bool { return true })
}

func (c *connector) FetchPeople(ctx context.Context, names []string) (identity.Listing, error) {
	return c.readPeople(ctx, func(user string) bool { return slices.Contains(names, user) })
}

// readPeople takes the directory as it is at first, and may then be slow to hand it over.
func (c *connector) readPeople(ctx context.Context, wanted func(user string) bool) (identity.Listing, error) {
	state, version := c.source.Now()
	err := c.source.dawdle(ctx, Directory, "")
	if err != nil {
		return identity.Listing{}, err
	}
	listing := identity.Listing{Groups: make([]identity.Group, Groups)}
	for i := range listing.Groups {
		listing.Groups[i].Principals = Group(i).names()
	}
	report := Report{Subject: OfPerson, Version: version}
	for person, holds := range state.Holds {
		user := UserID(person)
		if !wanted(user) {
			continue
		}
		own := Person(person).names()
		listing.Users = append(listing.Users, identity.User{StableID: user, ID: user, Login: user, Principals: own, Disabled: holds == 0})
		report.IDs = append(report.IDs, user)
		for i := range listing.Groups {
			if holds&Group(i) != 0 {
				listing.Groups[i].Members = append(listing.Groups[i].Members, own...)
			}
		}
	}
	c.witness(report)
	return listing, nil
}
