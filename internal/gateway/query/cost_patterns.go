package query

import (
	"strconv"
	"strings"
)

const (
	maxRegexp      = 1000 // bytes in any pattern, as the cluster allows a regexp query
	maxRegexpSize  = 2000 // characters once repetitions are written out
	maxRegexpDepth = 50   // groups within groups
	maxStates      = 10_000
	// fuzzyWeight is what each byte of a fuzzy term costs, since it has states for each number of edits.
	fuzzyWeight = 4
)

// patternCost estimates the states of the automaton that the cluster makes of a term, given the name
// of its query. That is the term's length, doubled for each place that takes a choice of characters
// after a part of unknown length, as in *a???. At maxStates the cluster gives up by itself.
func patternCost(at place, query, pattern string) (int, error) {
	if len(pattern) > maxRegexp {
		return 0, refused("a %s pattern in %s is longer than %d bytes", query, at, maxRegexp)
	}
	switch query {
	case "regexp":
		return regexpCost(at, pattern)
	case "fuzzy":
		return fuzzyWeight * len(pattern), nil
	case "wildcard":
		_, afterStar, _ := strings.Cut(pattern, "*")
		return statesOf(len(pattern), strings.Count(afterStar, "?")), nil
	}
	return len(pattern), nil
}

func statesOf(size, choices int) int { return min(size<<min(choices, 14), maxStates) }

// regexpCost takes the worst reading, since [flags] decide whether & and ~ are operators.
func regexpCost(at place, pattern string) (int, error) {
	worst := 0
	for _, operators := range []string{"", "&", "~", "&~"} {
		r := regexpReader{rest: []rune(pattern), operators: operators}
		whole := r.union()
		if r.tooDeep {
			return 0, refused("a regexp in %s is nested more than %d groups deep", at, maxRegexpDepth)
		}
		if whole.size > maxRegexpSize {
			return 0, refused("a regexp in %s is longer than %d characters once its repetitions are written out", at, maxRegexpSize)
		}
		worst = max(worst, statesOf(whole.size, whole.lateChoices))
	}
	return worst, nil
}

// A regexpPart measures a part of a regular expression with its repetitions written out.
type regexpPart struct {
	size    int
	choices int // places that take more than one character
	// lateChoices counts the choices that follow something whose length varies.
	lateChoices int
	varies      bool
}

// capped keeps the counts from overflowing.
func (p regexpPart) capped() regexpPart {
	const most = maxRegexpSize + 1
	return regexpPart{min(p.size, most), min(p.choices, most), min(p.lateChoices, most), p.varies}
}

func (p regexpPart) then(next regexpPart) regexpPart {
	late := next.lateChoices
	if p.varies {
		late = next.choices
	}
	return regexpPart{p.size + next.size, p.choices + next.choices, p.lateChoices + late, p.varies || next.varies}.capped()
}

func (p regexpPart) times(n int) regexpPart {
	if n <= 1 {
		return p
	}
	rest := min(n-1, maxRegexpSize)
	return p.then(regexpPart{p.size * rest, p.choices * rest, p.lateChoices * rest, p.varies})
}

// A regexpReader follows Lucene's syntax, in which any character is itself where an item must
// begin. It reads on through mistakes, for the cluster to report.
type regexpReader struct {
	rest      []rune
	operators string // those of & and ~ that are switched on
	depth     int
	tooDeep   bool
}

func (r *regexpReader) sees(chars string) bool {
	return len(r.rest) > 0 && strings.ContainsRune(chars, r.rest[0])
}

func (r *regexpReader) takes(char string) bool {
	seen := r.sees(char)
	if seen {
		r.rest = r.rest[1:]
	}
	return seen
}

func (r *regexpReader) seesOperator(char string) bool {
	return r.sees(char) && strings.Contains(r.operators, char)
}

func (r *regexpReader) union() regexpPart {
	p := r.intersection()
	for r.takes("|") {
		other := r.intersection()
		choices := max(p.choices, other.choices, 1)
		varies := p.varies || other.varies || p.size != other.size
		p = regexpPart{p.size + other.size, choices, p.lateChoices + other.lateChoices, varies}.capped()
	}
	return p
}

func (r *regexpReader) intersection() regexpPart {
	p := r.sequence()
	for r.seesOperator("&") && r.takes("&") {
		other := r.sequence()
		size := max(p.size*other.size, p.size+other.size) // It has a state for each pair of states.
		p = p.then(other)
		p.size = min(size, maxRegexpSize+1)
	}
	return p
}

func (r *regexpReader) sequence() regexpPart {
	p := r.repetition()
	for len(r.rest) > 0 && !r.sees(")|") && !r.seesOperator("&") {
		p = p.then(r.repetition())
	}
	return p
}

func (r *regexpReader) repetition() regexpPart {
	p := r.item()
	for {
		switch {
		case r.takes("?"), r.takes("*"):
			p.varies = true
		case r.takes("+"):
			p = p.times(2) // The cluster writes a+ as aa*.
			p.varies = true
		case r.takes("{"):
			least := r.number()
			most := least
			if r.takes(",") {
				most = max(r.number(), least+1)
			}
			r.takes("}")
			p = p.times(most)
			p.varies = p.varies || most > least
		default:
			return p
		}
	}
}

func (r *regexpReader) number() int {
	start := r.rest
	for r.sees("0123456789") {
		r.rest = r.rest[1:]
	}
	n, _ := strconv.Atoi(string(start[:len(start)-len(r.rest)])) // No digits give 0, and too many the largest int.
	return min(n, maxRegexpSize+1)
}

func (r *regexpReader) item() regexpPart {
	choice := regexpPart{size: 1, choices: 1}
	switch {
	case len(r.rest) == 0:
		return regexpPart{}
	case r.seesOperator("~") && r.takes("~"):
		p := r.item()
		p.varies = true
		return p
	case r.takes("("):
		return r.group()
	case r.takes("["):
		r.class()
		return choice
	case r.takes(`"`):
		size := 0
		for len(r.rest) > 0 && !r.takes(`"`) {
			r.rest = r.rest[1:]
			size++
		}
		return regexpPart{size: max(size, 1)}
	case r.takes("."):
		return choice
	case r.takes("@"): // It is any string.
		choice.varies = true
		return choice
	}
	if r.character() {
		return choice
	}
	return regexpPart{size: 1}
}

func (r *regexpReader) group() regexpPart {
	if r.takes(")") {
		return regexpPart{size: 1}
	}
	r.depth++
	r.tooDeep = r.tooDeep || r.depth > maxRegexpDepth
	p := r.union()
	r.takes(")")
	r.depth--
	return p
}

// class passes over the rest of [a-z]. A ] that comes first, or ends a range, does not close it.
func (r *regexpReader) class() {
	r.takes("^")
	for len(r.rest) > 0 {
		isClass := r.character()
		if !isClass && r.takes("-") {
			r.character()
		}
		if r.takes("]") {
			return
		}
	}
}

// character passes over one character, which may be escaped, and reports a class such as \d.
func (r *regexpReader) character() (isClass bool) {
	isClass = r.takes(`\`) && r.sees("dDsSwW")
	if len(r.rest) > 0 {
		r.rest = r.rest[1:]
	}
	return isClass
}
