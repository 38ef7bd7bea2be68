package query

import (
	"regexp"

	"github.com/tidwall/gjson"
)

// filePathPattern finds an absolute path of Unix or Windows, after the character that comes before
// it. A path may hold spaces, so it is taken to run to the next quote or closing bracket.
var filePathPattern = regexp.MustCompile(`(^|[\s"'(\[=:,])(?:file:/|/[^/\s"\])][^/"\])]*/|[A-Za-z]:\\|\\\\\w)[^"\])]*`)

func withoutFilePaths(reason string) string {
	return filePathPattern.ReplaceAllString(reason, "${1}(path withheld)")
}

// WithoutNodePaths takes the paths of a node's files out of the errors in an answer that is
// otherwise relayed as it came. Documents in the answer, and answers that are not JSON, are left alone.
func WithoutNodePaths(answer []byte) []byte {
	if !gjson.ValidBytes(answer) {
		return answer
	}
	var out []byte
	copied := 0
	forEachErrorText(gjson.ParseBytes(answer), false, func(text gjson.Result) {
		cleaned := withoutFilePaths(text.Str)
		if cleaned == text.Str {
			return
		}
		out = append(out, answer[copied:text.Index]...)
		out = gjson.AppendJSONString(out, cleaned)
		copied = text.Index + len(text.Raw)
	})
	if copied == 0 {
		return answer
	}
	return append(out, answer[copied:]...)
}

// forEachErrorText visits, in order, the strings in the errors of an answer: its own, those of
// its items or documents, and those of its shards.
func forEachErrorText(v gjson.Result, inError bool, visit func(text gjson.Result)) {
	if inError && v.Type == gjson.String {
		visit(v)
	}
	if v.Type != gjson.JSON {
		return
	}
	for key, content := range v.ForEach {
		switch key.Str {
		case "_source", "fields", "mappings", "settings":
			// These hold the caller's own data, under any names.
		case "error", "failures":
			forEachErrorText(content, true, visit)
		default:
			forEachErrorText(content, inError, visit)
		}
	}
}
