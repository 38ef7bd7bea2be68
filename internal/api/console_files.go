package api

import (
	"embed"
	"net/http"
	"path"
)

// consoleFiles are the same for everyone and hold no data. The page asks for the admin token, and
// sends that to the admin routes.
//
//go:embed console
var consoleFiles embed.FS

// consolePolicy lets the page use only its own files and routes. With no trusted types, the browser
// refuses to parse any string as markup, so even a mistake in a script cannot run a document's text.
const consolePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes stands in for package mime, which believes Windows registries that call scripts text/plain.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// serveConsole writes the named file, or the page itself for an empty name. If there is no such file, it
// writes nothing and returns false.
func serveConsole(w http.ResponseWriter, name string) bool {
	if name == "" {
		name = "index.html"
	}
	content, err := consoleFiles.ReadFile("console/" + name)
	if err != nil {
		return false
	}
	header := w.Header()
	header.Set("Content-Type", contentTypes[path.Ext(name)])
	header.Set("Content-Security-Policy", consolePolicy)
	header.Set("X-Frame-Options", "DENY")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "no-referrer")
	_, _ = w.Write(content) // The browser has gone.
	return true
}
