package query

import (
	"strconv"
	"strings"
)

// maxSimpleBrackets bounds all the brackets of a simple_query_string, since the end of each is
// looked for afresh.
const maxSimpleBrackets = 2000

// simpleFlags are the parts of the syntax of simple_query_string, as the cluster numbers them.
type simpleFlags int

const (
	andFlag simpleFlags = 1 << iota
	notFlag
	orFlag
	prefixFlag
	phraseFlag
	precedenceFlag
	escapeFlag
	whitespaceFlag
	fuzzyFlag
	nearFlag
	allFlags simpleFlags = -1
)

var simpleFlagNames = map[string]simpleFlags{
	"ALL": allFlags, "NONE": 0, "": 0, "AND": andFlag, "NOT": notFlag, "OR": orFlag, "PREFIX": prefixFlag, "PHRASE": phraseFlag,
	"PRECEDENCE": precedenceFlag, "ESCAPE": escapeFlag, "WHITESPACE": whitespaceFlag, "FUZZY": fuzzyFlag, "NEAR": nearFlag, "SLOP": nearFlag,
}

func parseSimpleFlags(v value) (simpleFlags, bool) {
	if v.kind == numberKind {
		n, err := strconv.ParseInt(v.text, 10, 32)
		return simpleFlags(max(n, -1)), err == nil
	}
	if v.text == "" {
		return allFlags, true
	}
	var flags simpleFlags
	for name := range strings.SplitSeq(strings.ToUpper(v.text), "|") {
		flag, ok := simpleFlagNames[name]
		if !ok {
			return 0, false
		}
		if name == "NONE" || name == "ALL" { // The engine reads no further.
			return flag, true
		}
		flags |= flag
	}
	return flags, true
}

// simplePatternCost checks the text of a simple_query_string, and returns what its prefixes and
// fuzzy terms cost. The cluster nests a query for each bracket and for each change of operator, and
// an overflow of its stack stops the node.
func simplePatternCost(at place, text string, flagList value) (int, error) {
	flags, ok := parseSimpleFlags(flagList)
	if !ok {
		return 0, malformed("%s has an unknown flag in [%s]", at.parent.in("flags"), shorten(flagList.text))
	}
	if strings.Count(text, "(") > maxSimpleBrackets {
		return 0, refused("%s holds more than %d brackets", at, maxSimpleBrackets)
	}
	s := simpleScanner{flags: flags}
	if s.depth(text, 0) > maxBrackets {
		return 0, refused("%s is nested more than %d deep, counting brackets and changes of operator", at, maxBrackets)
	}
	if flags&escapeFlag != 0 {
		if err := checkScalar(at, stringValue(strings.ReplaceAll(text, `\`, ""))); err != nil {
			return 0, err
		}
	}
	if s.longestPattern > maxRegexp {
		return 0, refused("a prefix or fuzzy pattern in %s is longer than %d bytes", at, maxRegexp)
	}
	return s.patterns, nil
}

// A simpleScanner splits a simple_query_string where the cluster does.
type simpleScanner struct {
	flags          simpleFlags
	patterns       int // what the prefixes and fuzzy terms cost
	longestPattern int
}

func (s *simpleScanner) addPattern(length, weight int) {
	s.patterns += length * weight
	s.longestPattern = max(s.longestPattern, length)
}

// special returns the first byte of text if it has a meaning under the flags, with a space for any
// white space, or else 0.
func (s *simpleScanner) special(text string) byte {
	if text == "" {
		return 0
	}
	char := text[0]
	var flag simpleFlags
	switch char {
	case '+':
		flag = andFlag
	case '|':
		flag = orFlag
	case '-':
		flag = notFlag
	case '"':
		flag = phraseFlag
	case '(', ')':
		flag = precedenceFlag
	case '\\':
		flag = escapeFlag
	case ' ', '\t', '\n', '\r':
		flag = whitespaceFlag
		char = ' '
	}
	if s.flags&flag == 0 {
		return 0
	}
	return char
}

// depth returns how deep the queries of a text are nested, at most. It stands within some brackets.
func (s *simpleScanner) depth(text string, brackets int) int {
	if brackets > maxBrackets {
		return brackets
	}
	const implied = ' '
	var operator byte = implied
	var previous byte
	depth := 0
	started := false
	for text != "" {
		inner := 0
		char := s.special(text)
		switch char {
		case '+', '|':
			if operator == implied { // Of several in a row, the first counts.
				operator = char
			}
			text = text[1:]
			continue
		case ' ', '-', ')':
			text = text[1:]
			continue
		case '(', '"':
			end := s.closing(text)
			if end < 0 { // The cluster passes over one that is never closed.
				text = text[1:]
				continue
			}
			if char == '(' {
				inner = 1 + s.depth(text[1:end], brackets+1)
			}
			text = text[end+1:]
			if char == '"' {
				text = s.afterSlop(text)
			}
		default:
			text = s.afterWord(text)
		}
		if started && operator != previous {
			if previous != 0 {
				depth++
			}
			previous = operator
		}
		depth = max(depth, inner)
		operator = implied
		started = true
	}
	return depth
}

// closing finds the end of the bracket or phrase that starts text, or returns -1.
func (s *simpleScanner) closing(text string) int {
	isPhrase := text[0] == '"'
	open := 1
	for i := 1; i < len(text); i++ {
		char := text[i]
		switch {
		case char == '\\' && s.flags&escapeFlag != 0:
			i++
		case isPhrase && char == '"', !isPhrase && char == ')':
			open--
		case !isPhrase && char == '(':
			open++
		}
		if open == 0 {
			return i
		}
	}
	return -1
}

func (s *simpleScanner) endsWord(text string) bool {
	return text == "" || strings.IndexByte(`"|+() `, s.special(text)) >= 0
}

// afterNumber passes over a ~ and what follows it, in which nothing is escaped.
func (s *simpleScanner) afterNumber(text string) string {
	for !s.endsWord(text) {
		text = text[1:]
	}
	return text
}

// afterSlop passes over the ~2 of a phrase. The cluster loses the character after it, too.
func (s *simpleScanner) afterSlop(text string) string {
	if s.flags&nearFlag == 0 || !strings.HasPrefix(text, "~") {
		return text
	}
	text = s.afterNumber(text)
	return text[min(1, len(text)):]
}

func (s *simpleScanner) afterWord(text string) string {
	end := 0
	for !s.endsWord(text[end:]) {
		if end > 0 && text[end] == '~' && s.flags&fuzzyFlag != 0 {
			s.addPattern(end, fuzzyWeight)
			return s.afterNumber(text[end:])
		}
		if s.special(text[end:]) == '\\' && end+1 < len(text) {
			end++
		}
		end++
	}
	if text[end-1] == '*' && s.flags&prefixFlag != 0 {
		s.addPattern(end, 1)
	}
	return text[end:]
}
