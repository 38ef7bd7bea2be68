package ldap

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
)

// A valueRange is the part of an attribute's values that a name such as member;range=0-1499 holds.
type valueRange struct {
	attribute string
	from      int
	last      bool
}

func rangeOf(a *goldap.EntryAttribute) (valueRange, bool) {
	if !strings.Contains(a.Name, ";") {
		return valueRange{}, false
	}
	attribute, bounds, ok := strings.Cut(strings.ToLower(a.Name), ";range=")
	low, high, _ := strings.Cut(bounds, "-")
	from, err := strconv.Atoi(low)
	return valueRange{attribute, from, high == "*"}, ok && err == nil
}

// readRemainingValues appends the ranges that follow an attribute's first one to its values. It
// reports whether the server sent them all.
func (s *session) readRemainingValues(
	ctx context.Context, dn string, controls []goldap.Control, part valueRange, values []string,
) (all []string, complete bool, err error) {
	last := part.last
	for !last {
		e, err := s.entry(ctx, plainDN(dn), controls, fmt.Sprintf("%s;range=%d-*", part.attribute, len(values)))
		if err != nil {
			return nil, false, err
		}
		var more []string
		more, last = rangeFrom(e, part.attribute, len(values))
		if len(more) == 0 && !last {
			return nil, false, nil
		}
		values = append(values, more...)
	}
	return values, true, nil
}

// rangeFrom returns an attribute's values from a position on, and whether they are its last ones.
func rangeFrom(e *goldap.Entry, attribute string, from int) (values []string, last bool) {
	for _, a := range e.Attributes {
		part, ranged := rangeOf(a)
		continues := ranged && part.attribute == attribute && part.from == from
		if continues && (part.last || len(a.Values) > 0) {
			return a.Values, part.last
		}
	}
	return nil, false
}

// joinRanges reads the rest of each attribute that came in part. One that cannot be read to its end
// keeps its ranged name.
func (s *session) joinRanges(ctx context.Context, e *goldap.Entry, controls []goldap.Control) error {
	for i, a := range e.Attributes {
		part, ok := rangeOf(a)
		if !ok || part.from != 0 {
			continue
		}
		all, complete, err := s.readRemainingValues(ctx, e.DN, controls, part, a.Values)
		if err != nil {
			return err
		}
		if complete {
			e.Attributes[i] = &goldap.EntryAttribute{Name: part.attribute, Values: all}
		}
	}
	// Windows sends the plain name too, without values.
	e.Attributes = slices.DeleteFunc(e.Attributes, func(a *goldap.EntryAttribute) bool {
		return len(a.Values) == 0 && !strings.Contains(a.Name, ";")
	})
	return nil
}
