package fakeserver

import (
	"encoding/json"
	"net/http"
	"strconv"
)

// JSON answers with a status and a body.
func JSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// Number returns a parameter of the query, or the fallback if it is missing or not a number.
func Number(r *http.Request, name string, fallback int) int {
	number, err := strconv.Atoi(r.URL.Query().Get(name))
	if err != nil {
		return fallback
	}
	return number
}

// A Page is a part of a list. Each fake server wraps it in its vendor's links or cursors.
type Page[T any] struct {
	// Rows is never nil, so that an empty page is [] in JSON.
	Rows []T
	// Next is the position after the last of the rows, and More says whether the list goes on there.
	Next int
	More bool
}

// PageOf returns up to size rows from a position. A position past the end gives an empty last page.
func PageOf[T any](rows []T, from, size int) Page[T] {
	from = min(max(from, 0), len(rows))
	to := from + min(max(size, 0), len(rows)-from)
	return Page[T]{Rows: append([]T{}, rows[from:to]...), Next: to, More: to < len(rows)}
}
