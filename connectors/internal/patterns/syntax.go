package patterns

import (
	"regexp"
	"slices"
	"strings"
)

// maxAlternatives bounds the work on one pattern, since each pair of braces multiplies it.
const maxAlternatives = 1024

// token matches an escaped character, a class such as [a-z], or any one character.
var token = regexp.MustCompile(`(?s)\\.|\[[!^]?\]?(?:\\.|[^\]\\])*\]|.`)

// tokenize splits a pattern so that a brace, comma or slash with a meaning is a token of its own.
func tokenize(pattern string) []string {
	tokens := token.FindAllString(pattern, -1)
	for i, t := range tokens {
		// A dot and a slash mean the same with and without an escape.
		if t == `\.` || t == `\/` {
			tokens[i] = t[1:]
		}
	}
	return tokens
}

// expandBraces returns the patterns without braces that a pattern stands for. It reports false if
// there are too many.
func expandBraces(tokens []string) (alternatives [][]string, complete bool) {
	before, choices, after := cutBraces(tokens)
	if choices == nil {
		return [][]string{tokens}, true
	}
	for _, choice := range choices {
		expanded, complete := expandBraces(slices.Concat(before, choice, after))
		alternatives = append(alternatives, expanded...)
		if !complete || len(alternatives) > maxAlternatives {
			return nil, false
		}
	}
	return alternatives, true
}

// cutBraces cuts a pattern around its first pair of braces. Without one, choices is nil.
func cutBraces(tokens []string) (before []string, choices [][]string, after []string) {
	opening := slices.Index(tokens, "{")
	if opening < 0 {
		return nil, nil, nil
	}
	depth := 0
	start := opening + 1
	for i := start; i < len(tokens); i++ {
		switch {
		case tokens[i] == "{":
			depth++
		case tokens[i] == "}" && depth > 0:
			depth--
		case tokens[i] == "}":
			return tokens[:opening], append(choices, tokens[start:i]), tokens[i+1:]
		case tokens[i] == "," && depth == 0:
			choices = append(choices, tokens[start:i])
			start = i + 1
		}
	}
	return nil, nil, nil
}

// splitNames returns the parts of a pattern between its slashes.
func splitNames(tokens []string) []string {
	var names []string
	for {
		slash := slices.Index(tokens, "/")
		if slash < 0 {
			return append(names, strings.Join(tokens, ""))
		}
		names = append(names, strings.Join(tokens[:slash], ""))
		tokens = tokens[slash+1:]
	}
}
