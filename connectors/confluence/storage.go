package confluence

import (
	"html"
	"regexp"
	"strings"
)

// storageOnly matches what an HTML parser would misread in the storage format: literal text, a
// macro's setting, and a tag of Confluence's own.
var storageOnly = regexp.MustCompile(`(?s)<!\[CDATA\[(.*?)\]\]>|<ac:parameter\b([^>]*[^/>])>([^<]*)|</?ac:([a-z-]+)[^>]*>`)

// toHTML takes the storage format rather than the rendered page, whose macros would bring in
// other pages' text with the crawler's rights.
func toHTML(storage string) string {
	return `<!doctype html><meta charset="utf-8">` + storageOnly.ReplaceAllStringFunc(storage, func(markup string) string {
		parts := storageOnly.FindStringSubmatch(markup)
		switch {
		case strings.HasPrefix(markup, "<!"):
			return html.EscapeString(parts[1])
		case strings.Contains(parts[2], `ac:name="title"`):
			return " " + parts[3]
		case parts[4] == "inline-comment-marker":
			return ""
		}
		return " "
	})
}
