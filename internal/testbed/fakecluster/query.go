package fakecluster

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

type matcher func(*Document) bool

func everything(*Document) bool { return true }
func nothing(*Document) bool    { return false }

// onlyMember returns the first member of an object.
func onlyMember(object gjson.Result) (name string, value gjson.Result) {
	for key, value := range object.ForEach {
		return key.Str, value
	}
	return "", value
}

func (c *Cluster) compile(query gjson.Result) matcher {
	kind, clause := onlyMember(query)
	field, operand := onlyMember(clause)
	switch kind {
	case "", "match_all":
		return everything
	case "match_none":
		return nothing
	case "bool":
		return c.compileBool(clause)
	case "exists":
		return anyValue(operand.Str, func(string) bool { return true })
	case "prefix":
		return anyValue(field, func(value string) bool { return strings.HasPrefix(value, operand.Str) })
	case "term", "terms":
		wanted := operand.Array()
		return anyValue(field, func(value string) bool {
			return slices.ContainsFunc(wanted, func(w gjson.Result) bool { return w.String() == value })
		})
	case "range":
		return anyValue(field, func(value string) bool { return inRange(value, operand) })
	}
	c.unknown("the query " + query.Raw)
	return nothing
}

func anyValue(field string, fits func(string) bool) matcher {
	return func(d *Document) bool {
		if field == "_id" {
			return fits(d.ID)
		}
		return slices.ContainsFunc(gjson.GetBytes(d.Source, field).Array(), func(value gjson.Result) bool { return fits(value.String()) })
	}
}

func inRange(value string, bounds gjson.Result) bool {
	for operator, bound := range bounds.ForEach {
		order := strings.Compare(value, bound.String())
		holds := order > 0 && operator.Str[0] == 'g' || order < 0 && operator.Str[0] == 'l' || order == 0 && strings.HasSuffix(operator.Str, "e")
		if !holds {
			return false
		}
	}
	return true
}

// compileBool takes `minimum_should_match` to be 1.
func (c *Cluster) compileBool(clause gjson.Result) matcher {
	compileAll := func(occurrence string) []matcher {
		var all []matcher
		for _, query := range clause.Get(occurrence).Array() {
			all = append(all, c.compile(query))
		}
		return all
	}
	required := append(compileAll("filter"), compileAll("must")...)
	optional := compileAll("should")
	excluded := compileAll("must_not")
	return func(d *Document) bool {
		matches := func(m matcher) bool { return m(d) }
		fails := func(m matcher) bool { return !m(d) }
		if slices.ContainsFunc(required, fails) || slices.ContainsFunc(excluded, matches) {
			return false
		}
		return len(optional) == 0 || slices.ContainsFunc(optional, matches)
	}
}
