package query

import "strings"

// A luceneQuery is the text of a query_string query.
//
// It is rendered so that every unescaped colon follows a field name chosen by the writer. Should
// the cluster split the text differently than we did, it still finds no other field in it.
type luceneQuery struct {
	tokens []token
}

// existsField is the pseudo-field whose terms are the names of fields. It is never sent.
const existsField = "_exists_"

func parseLucene(text string) (*luceneQuery, error) {
	tokens, err := scanLucene(text)
	if err != nil {
		return nil, err
	}
	depth := 0
	for i, t := range tokens {
		switch t.kind {
		case openToken:
			depth++
			if depth > maxBrackets {
				return nil, refused("the query string is nested more than %d brackets deep", maxBrackets)
			}
		case closeToken:
			depth--
			if depth < 0 {
				return nil, malformed("the query string closes a bracket that is not open")
			}
		case fieldToken:
			hasValue := i+1 < len(tokens) && (tokens[i+1].kind == termToken || tokens[i+1].kind == openToken)
			if !hasValue {
				return nil, malformed("the query string has no value after [%s:]", shorten(t.text))
			}
		}
	}
	if depth > 0 {
		return nil, malformed("the query string leaves a bracket open")
	}
	return &luceneQuery{tokens}, nil
}

// lucenePatternCost checks the text of a query_string, and returns what its patterns cost in one field.
func lucenePatternCost(at place, text string) (int, error) {
	tokens, err := scanLucene(text)
	if err != nil {
		return 0, err
	}
	total := 0
	for i, t := range tokens {
		if t.kind != termToken {
			continue
		}
		if err := checkScalar(at, stringValue(unescape(t.text))); err != nil {
			return 0, err
		}
		query, pattern := lucenePattern(t.text, tokens[i+1:])
		n, err := patternCost(at, query, pattern)
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// lucenePattern names the query that a term becomes. A plain word or a phrase has no pattern.
func lucenePattern(term string, following []token) (query, pattern string) {
	switch {
	case term[0] == '"':
		return "", ""
	case term[0] == '/':
		return "regexp", term[1 : len(term)-1]
	case strings.ContainsAny(term[:1], "[{<>"):
		return "range", term
	case strings.ContainsAny(term, "*?"):
		return "wildcard", term
	}
	for _, t := range following {
		if t.kind != suffixToken {
			break
		}
		if t.text[0] == '~' {
			return "fuzzy", term
		}
	}
	return "", ""
}

// render writes the query with only usable fields. everyField says that its default field is *.
// widest is the most fields that a name in the text stands for.
func (q *luceneQuery) render(w *writer, everyField bool) (_ string, widest int) {
	var b strings.Builder
	groups := []string{""} // the field in force in each open bracket; empty for the default fields
	named := ""            // the field named for the next term or bracket
	joined := true         // no space goes before the next token
	for i := 0; i < len(q.tokens) && w.room(b.Len()); i++ {
		t := q.tokens[i]
		if t.kind == fieldToken {
			named = unescape(t.text)
			continue
		}
		if !joined && t.kind != suffixToken && t.kind != closeToken {
			b.WriteByte(' ')
		}
		joined = t.kind == signToken || t.kind == openToken
		field := named
		if field == "" {
			field = groups[len(groups)-1]
		}
		text := escapeColons(t.text)
		switch t.kind {
		case openToken:
			groups = append(groups, field)
			if named != "" && w.scope.usable(named) {
				text = escapeField(named) + ":("
			}
		case closeToken:
			groups = groups[:len(groups)-1]
		case termToken:
			hasSuffix := i+1 < len(q.tokens) && q.tokens[i+1].kind == suffixToken
			if hasSuffix && q.tokens[i+1].text[0] == '~' {
				i++
				text += escapeColons(q.tokens[i].text)
			}
			if field == "" && everyField && text == "*" {
				field = "*"
			}
			// A term that inherits a plain field stays bare, to be analysed with its neighbours.
			staysBare := named == "" && (field == "" || w.scope.usable(field))
			if !staysBare {
				text = w.luceneTerm(field, text, &widest)
			}
		}
		b.WriteString(text)
		named = ""
	}
	return b.String(), widest
}

// luceneTerm looks for one term in a field, or in each field that a pattern covers. It raises
// widest to the number of those fields.
func (w *writer) luceneTerm(field, term string, widest *int) string {
	var fields []string
	switch {
	case field == "*" && term == "*":
		return "*:*"
	case field == existsField:
		fields = w.existing(unescape(strings.Trim(term, `"`)))
		term = "*"
	case term == "*":
		fields = w.existing(field)
	default:
		fields = w.searchable(field)
	}
	*widest = max(*widest, len(fields))
	if !w.room(len(fields) * len(term)) {
		return ""
	}
	for i, name := range fields {
		fields[i] = escapeField(name) + ":" + term
	}
	if len(fields) == 1 {
		return fields[0]
	}
	return "(" + strings.Join(fields, " OR ") + ")"
}
