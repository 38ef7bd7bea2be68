package query

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxBrackets bounds the nesting of a query string, in either syntax.
const maxBrackets = 200

type tokenKind uint8

const (
	termToken     tokenKind = iota // a word, phrase, range or regular expression
	operatorToken                  // AND, OR, NOT, && or ||
	signToken                      // +, - or ! directly before a clause
	fieldToken                     // the name before a colon
	openToken
	closeToken
	suffixToken // ~2 or ^3
)

type token struct {
	kind tokenKind
	text string
}

const (
	luceneSpace = " \t\n\r\u3000"
	// wordChar is a character that can start a word; later ones may also be + or -.
	wordChar = `(?:\\.|[^` + luceneSpace + `+\-!():^\[\]"{}~\\/])`
	phrase   = `"(?:\\.|[^"\\])*"`
)

var (
	wordPattern   = regexp.MustCompile(`(?s)^` + wordChar + `(?:` + wordChar + `|[+\-])*`)
	suffixPattern = regexp.MustCompile(`(?s)^(?:\^\d+(?:\.\d+)?|~(?:` + wordChar + `|[+\-])*)`)
	// enclosedPattern matches a phrase, a regular expression or a range.
	enclosedPattern = regexp.MustCompile(`(?s)^(?:` + phrase + `|/(?:\\.|[^/\\])*/|[\[{](?:` + phrase + `|[^\]}"])*[\]}])`)
)

// scanLucene splits Lucene's classic query syntax into tokens.
func scanLucene(text string) ([]token, error) {
	if len(text) > maxText {
		return nil, refused("the query string is longer than %d bytes", maxText)
	}
	var tokens []token
	for rest := strings.TrimLeft(text, luceneSpace); rest != ""; rest = strings.TrimLeft(rest, luceneSpace) {
		t, length := nextToken(rest)
		if length == 0 {
			return nil, malformed("cannot parse the query string at [%s]", shorten(rest))
		}
		if endsInDoubt(t.text) {
			return nil, malformed("cannot tell where [%s] ends in the query string", shorten(t.text))
		}
		tokens = append(tokens, t)
		rest = rest[length:]
	}
	return tokens, nil
}

// endsInDoubt reports a regular expression or range that the cluster might end elsewhere, and so
// find patterns that were never measured.
func endsInDoubt(token string) bool {
	switch token[0] {
	case '/':
		return strings.HasSuffix(token, `\/`)
	case '[', '{':
		return strings.ContainsAny(token[:len(token)-1], "]}") || strings.Contains(token, `\\"`)
	}
	return false
}

// nextToken returns the token that starts text and the bytes that it takes, or 0 if there is none.
func nextToken(text string) (token, int) {
	first := text[:1]
	switch first {
	case "(":
		return token{openToken, first}, 1
	case ")":
		return token{closeToken, first}, 1
	case "+", "-", "!":
		if next, _ := utf8.DecodeRuneInString(text[1:]); strings.ContainsRune(luceneSpace, next) {
			return token{termToken, first + " "}, 1 // A sign that stands alone is a word.
		}
		return token{signToken, first}, 1
	case "^", "~":
		suffix := suffixPattern.FindString(text)
		return token{suffixToken, suffix}, len(suffix)
	case `"`, "/", "[", "{":
		term := enclosedPattern.FindString(text)
		return token{termToken, term}, len(term)
	}
	word := wordPattern.FindString(text)
	if word == "" {
		return token{}, 0
	}
	if isOperator(word) {
		return token{operatorToken, word}, len(word)
	}
	if after, ok := strings.CutPrefix(strings.TrimLeft(text[len(word):], luceneSpace), ":"); ok {
		return token{fieldToken, word}, len(text) - len(after)
	}
	return token{termToken, word}, len(word)
}

func isOperator(word string) bool {
	return word == "AND" || word == "OR" || word == "NOT" || word == "&&" || word == "||"
}

// unescape reads a word as the cluster does: \uXXXX is that character, and any other \x is x.
func unescape(word string) string {
	var b strings.Builder
	for i := 0; i < len(word); i++ {
		if word[i] == '\\' && i+1 < len(word) {
			i++
			if word[i] == 'u' && i+5 <= len(word) {
				if code, err := strconv.ParseUint(word[i+1:i+5], 16, 16); err == nil {
					b.WriteRune(rune(code))
					i += 4
					continue
				}
			}
		}
		b.WriteByte(word[i])
	}
	return b.String()
}

// escapeField spells a name so that the cluster reads it as one word.
func escapeField(name string) string {
	var b strings.Builder
	if name == "AND" || name == "OR" || name == "NOT" {
		b.WriteByte('\\')
	}
	for _, r := range name {
		isPlain := unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '.'
		if !isPlain {
			b.WriteByte('\\')
		}
		b.WriteRune(r)
	}
	return b.String()
}

// escapeColons leaves no colon that the cluster could take for the end of a field's name.
func escapeColons(term string) string {
	var b strings.Builder
	escaped := false
	for _, r := range term {
		if r == ':' && !escaped {
			b.WriteByte('\\')
		}
		escaped = r == '\\' && !escaped
		b.WriteRune(r)
	}
	return b.String()
}
