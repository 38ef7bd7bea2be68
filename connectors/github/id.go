package github

import (
	"errors"
	"io/fs"
	"strconv"
	"strings"

	"github.com/aclsync/aclsync/connectors"
)

// A document's id is REPOSITORY/files/PATH or REPOSITORY/issues/NUMBER, with the repository's
// numeric id. Pull requests are numbered among the issues.
const (
	partFiles  = "files"
	partIssues = "issues"
)

// A place is an id or the start of one.
type place struct {
	repository int64
	part, rest string
}

func parseNumber(text string) (int64, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return n, err == nil && n > 0 && strconv.FormatInt(n, 10) == text
}

func parseID(id string) (place, bool) {
	var p place
	first, below, _ := strings.Cut(id, "/")
	p.part, p.rest, _ = strings.Cut(below, "/")
	repository, numeric := parseNumber(first)
	p.repository = repository
	if !numeric || !fs.ValidPath(id) {
		return p, false
	}
	switch p.part {
	case "", partFiles:
		return p, true
	case partIssues:
		_, numbered := parseNumber(p.rest)
		return p, p.rest == "" || numbered
	}
	return p, false
}

// ScopeOf implements connectors.Fetcher.
func (s *source) ScopeOf(id string) (connectors.Scope, error) {
	if _, ok := parseID(id); !ok {
		return connectors.Scope{}, errors.New("want a repository's numeric id, perhaps followed by /files/PATH or /issues/NUMBER")
	}
	return connectors.Scope{ID: id, Tree: true}, nil
}
