package fakeconfluence

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
)

type object = map[string]any

func (s *Site) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Requests++; s.Around != nil {
		s.Around(w, r, http.HandlerFunc(s.answer))
		return
	}
	s.answer(w, r)
}

func (s *Site) answer(w http.ResponseWriter, r *http.Request) {
	user, password, _ := r.BasicAuth()
	bearer := "Bearer " + Token
	if s.Cloud {
		bearer = fmt.Sprint("Bearer issued-", s.Tokens)
	}
	switch {
	case s.Intercept != nil && s.Intercept(w, r):
	case r.URL.Path == "/oauth/token":
		s.issueToken(w, r)
	case user == Username && password == Token, r.Header.Get("Authorization") == bearer:
		s.mux.ServeHTTP(w, r)
	default:
		fail(w, http.StatusUnauthorized)
	}
}

func (s *Site) issueToken(w http.ResponseWriter, r *http.Request) {
	if r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("client_id") != ClientID || r.PostFormValue("client_secret") != ClientSecret {
		fail(w, http.StatusUnauthorized)
		return
	}
	s.Tokens++
	reply(w, object{"access_token": fmt.Sprint("issued-", s.Tokens), "token_type": "Bearer", "expires_in": s.TokenSeconds})
}

// handle takes a function that returns an answer, or the status of a failure.
func (s *Site) handle(pattern string, answer func(*http.Request) any) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		value := answer(r)
		if status, failed := value.(int); failed {
			fail(w, status)
			return
		}
		reply(w, value)
	})
}

func reply(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value)
}

func fail(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	reply(w, object{"statusCode": status, "message": http.StatusText(status)})
}

func (s *Site) download(w http.ResponseWriter, id string) {
	if c := s.Contents[id]; c != nil {
		fmt.Fprint(w, c.Body)
		return
	}
	fail(w, http.StatusNotFound)
}

func number(r *http.Request, name string, otherwise int) int {
	if n, err := strconv.Atoi(r.URL.Query().Get(name)); err == nil {
		return n
	}
	return otherwise
}

func (s *Site) window(r *http.Request, rows []object, start int) []object {
	if s.Revoked {
		return []object{}
	}
	start = min(start, len(rows))
	return append([]object{}, rows[start:min(start+min(s.PageSize, number(r, "limit", 25)), len(rows))]...)
}

// byOffset answers as version 1 does: the next link skips by the limit asked for, not by the cap.
func (s *Site) byOffset(r *http.Request, rows []object) object {
	start, limit, links := number(r, "start", 0), number(r, "limit", 25), object{}
	page := s.window(r, rows, start)
	if !s.Revoked && start+len(page) < len(rows) {
		links["next"] = fmt.Sprintf("%s?limit=%d&start=%d", r.URL.Path, limit, start+limit)
	}
	return object{"results": page, "start": start, "limit": limit, "size": len(page), "_links": links}
}

// byCursor answers as version 2 does. The second page of every list is empty, and has a next link.
func (s *Site) byCursor(r *http.Request, rows []object) any {
	if number(r, "limit", 25) > 250 {
		return http.StatusBadRequest
	}
	link := func(cursor string) object { return object{"next": r.URL.Path + "?cursor=" + cursor} }
	cursor, start := r.URL.Query().Get("cursor"), 0
	if _, err := fmt.Sscanf(cursor, "gap+%d", &start); err == nil {
		return object{"results": []object{}, "_links": link(fmt.Sprint("at%2B", start))}
	}
	if _, err := fmt.Sscanf(cursor, "at+%d", &start); err != nil && cursor != "" {
		return http.StatusBadRequest
	}
	page, links := s.window(r, rows, start), object{}
	if end := start + len(page); !s.Revoked && end < len(rows) {
		if links = link(fmt.Sprint("at%2B", end)); start == 0 {
			links = link(fmt.Sprint("gap%2B", end))
		}
	}
	return object{"results": page, "_links": links}
}

func each(keys []string, row func(string) object) (rows []object) {
	for _, key := range keys {
		rows = append(rows, row(key))
	}
	return rows
}

// contents returns the ids of what the crawler sees of a type in a space, or attached to a parent.
func (s *Site) contents(r *http.Request, kind, place string, statuses ...string) []string {
	if asked := r.URL.Query()["status"]; asked != nil {
		statuses = asked
	}
	return slices.DeleteFunc(sorted(s.Contents), func(id string) bool {
		c := s.Contents[id]
		return c.Type != kind || c.Space != place && (kind != "attachment" || c.Parent != place) || !slices.Contains(statuses, c.Status) || s.visible(r, id) == nil
	})
}

// restriction leaves out what is inherited, and has no next links.
func (s *Site) restriction(r *http.Request, user, group func(string) object) any {
	c := s.visible(r, r.PathValue("id"))
	if c == nil {
		return http.StatusNotFound
	}
	named := map[string]Grantees{"read": c.Read, "update": c.Update}[r.PathValue("operation")]
	users, groups := s.byOffset(r, each(named.Users, user)), s.byOffset(r, each(named.Groups, group))
	delete(users, "_links")
	delete(groups, "_links")
	return object{"operation": r.PathValue("operation"), "restrictions": object{"user": users, "group": groups}, "_expandable": object{}, "_links": object{}}
}

func (s *Site) currentUser(user func(string) object) object {
	if s.Revoked {
		return object{"type": "anonymous", "displayName": "Anonymous"}
	}
	return user("crawler")
}

const modified = "2026-03-04T05:06:07.000Z"
