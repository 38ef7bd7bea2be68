package api

import (
	"net/http"
)

func (a *API) consoleRoutes(route router) {
	route("GET /_aclsync/ui/{file...}", a.consoleFile)
}

// consoleFile needs no token, because a browser cannot send one before the page has asked for it.
func (a *API) consoleFile(r *request) (any, error) {
	if !a.Config.Server.AdminToken.IsSet() {
		return nil, refuse(http.StatusNotFound, "the console is off until server.%s is set", admin)
	}
	if !serveConsole(r.writer, r.PathValue("file")) {
		return nil, refuse(http.StatusNotFound, "the console has no such file")
	}
	return nil, nil
}
