package github

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/signature"
)

type event struct {
	Action, Ref string
	Repository  struct {
		ID            int64
		DefaultBranch string `json:"default_branch"`
	}
	Issue       struct{ Number int64 }
	PullRequest struct{ Number int64 } `json:"pull_request"`
}

// Receive implements connectors.Receiver.
func (s *source) Receive(d connectors.Delivery) (connectors.Receipt, error) {
	// aclsync's own scheme is signed in the same header.
	name := d.Header.Get("X-GitHub-Event")
	if name == "" {
		return connectors.Receipt{}, connectors.ErrOtherScheme
	}
	if !signature.Valid(d.Secret, d.Body, d.Header.Get("X-Hub-Signature-256")) {
		return connectors.Receipt{}, connectors.ErrUnsigned
	}
	payload := d.Body
	if bytes.HasPrefix(payload, []byte("payload=")) {
		form, _ := url.ParseQuery(string(payload))
		payload = []byte(form.Get("payload"))
	}
	var e event
	if json.Unmarshal(payload, &e) != nil {
		return connectors.Receipt{}, errors.New("the body is not a GitHub event")
	}
	return connectors.Receipt{Hint: e.hint(name)}, nil
}

func (e event) hint(name string) (hint connectors.Hint) {
	switch name {
	case "push":
		// Only the default branch is indexed.
		branch := e.Repository.DefaultBranch
		branchUnknown := branch == "" || e.Ref == ""
		if branchUnknown || strings.TrimPrefix(e.Ref, "refs/heads/") == branch {
			hint = e.below("/" + partFiles)
		}
	case "issues", "issue_comment", "pull_request", "pull_request_review", "pull_request_review_comment":
		hint = e.below("/" + partIssues)
		if number := cmp.Or(e.Issue.Number, e.PullRequest.Number); number > 0 {
			hint = e.below(fmt.Sprintf("/%s/%d", partIssues, number))
		}
	case "repository", "public":
		hint = e.below("")
		hint.People = true
	case "member", "membership", "team", "team_add", "org_block":
		hint.People = true
	case "organization":
		hint = connectors.Hint{People: true, Documents: e.Action == "renamed" || e.Action == "deleted"}
	case "installation", "installation_repositories":
		hint = connectors.Hint{People: true, Documents: true}
	}
	return hint
}

func (e event) below(path string) connectors.Hint {
	if e.Repository.ID <= 0 {
		return connectors.Hint{Documents: true}
	}
	return connectors.Hint{Scopes: []connectors.Scope{{ID: fmt.Sprint(e.Repository.ID) + path, Tree: true}}}
}
