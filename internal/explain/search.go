// Package explain answers an administrator's questions by searching as a person, through the
// gateway's own code.
package explain

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/gateway"
	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/store"
)

// An Explainer's methods may be called concurrently.
type Explainer struct {
	*app.App
	gateway *gateway.Gateway
	audit   *zap.Logger
}

// New does no I/O.
func New(a *app.App, g *gateway.Gateway) *Explainer {
	return &Explainer{App: a, gateway: g, audit: a.Log.Named("audit")}
}

// A Search is made as User, in Sources or else in all that know them.
type Search struct {
	User    string
	Sources []string
	// Text is empty for every document.
	Text string
	Size int
	// By says, for the audit log, who asked.
	By string
}

// Found is what a person finds.
type Found struct {
	User  string `json:"user"`
	Total int    `json:"total"`
	Hits  []Hit  `json:"hits"`
	// Warnings name the sources that are not being served.
	Warnings []string `json:"warnings,omitempty"`
	// Answer is the gateway's, as it came.
	Answer json.RawMessage `json:"-"`
}

// A Hit is one document.
type Hit struct {
	Source string `json:"source"`
	ID     string `json:"id"`
	Title  string `json:"title,omitempty"`
	// Passage alternates between plain and matching text, starting with plain.
	Passage []string `json:"passage,omitempty"`
}

// Excerpt returns a line that describes the hit.
func (h Hit) Excerpt() string {
	passage := slices.Clone(h.Passage)
	if len(passage) > 1 {
		// The cluster's passages end at sentences, which can be long.
		if lead := []rune(passage[0]); len(lead) > 40 {
			passage[0] = "…" + string(lead[len(lead)-40:])
		}
	}
	line := []rune(strings.Join(strings.Fields(cmp.Or(strings.Join(passage, ""), h.Title)), " "))
	if len(line) > 100 {
		return string(line[:99]) + "…"
	}
	return string(line)
}

// highlightMark is a private-use character, so that no text is ever taken for markup.
const highlightMark = "\ue000"

// Search makes a search that is written to the audit log.
func (l *Explainer) Search(ctx context.Context, s Search) (*Found, error) {
	key, err := l.Keys.Resolve(ctx, s.User, s.Sources)
	if err != nil {
		return nil, err
	}
	access, err := l.Keys.AccessOf(ctx, key)
	if err != nil {
		return nil, err
	}
	l.audit.Info("searched as a person", zap.String("user", key.User), zap.String("by", s.By))
	type object = cluster.Query
	body := object{"size": s.Size, "track_total_hits": true, "_source": object{"excludes": []string{"body"}}}
	if strings.TrimSpace(s.Text) != "" {
		body["query"] = object{"simple_query_string": object{"query": s.Text, "default_operator": "and", "lenient": true}}
		body["highlight"] = object{
			"pre_tags": []string{highlightMark}, "post_tags": []string{highlightMark},
			"fields": object{"body": object{"number_of_fragments": 1, "fragment_size": 100}},
		}
	}
	found := &Found{User: key.User, Hits: []Hit{}}
	for _, source := range slices.Sorted(maps.Keys(access.Sources)) {
		if why := access.Sources[source].Stopped; why != "" {
			found.Warnings = append(found.Warnings, fmt.Sprintf("the source %s is not being served: %s", source, why))
		}
	}
	found.Answer, err = l.send(ctx, access, "/_search", body)
	if err != nil {
		return nil, err
	}
	return found, found.read(l.Store.Names)
}

func (l *Explainer) send(ctx context.Context, access *keys.Access, path string, body cluster.Query) (json.RawMessage, error) {
	text, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	answer, err := l.gateway.SearchAs(ctx, access, path, text)
	if failure, ok := errors.AsType[*query.Failure](err); ok {
		// The gateway words its errors as the cluster does, so they are shown in the same way.
		var refusal struct{ Error cluster.Error }
		_ = json.Unmarshal(failure.JSON(), &refusal) // It was just encoded.
		return nil, errors.New(cmp.Or(refusal.Error.Error(), http.StatusText(failure.Status)))
	}
	return answer, err
}

func (f *Found) read(names store.Names) error {
	var answer struct {
		Hits struct {
			Total struct{ Value int }
			Hits  []struct {
				Index     string                          `json:"_index"`
				ID        string                          `json:"_id"`
				Source    struct{ Title json.RawMessage } `json:"_source"`
				Highlight struct{ Body [1]string }
			}
		}
	}
	if err := json.Unmarshal(f.Answer, &answer); err != nil {
		return fmt.Errorf("read the gateway's answer: %w", err)
	}
	f.Total = answer.Hits.Total.Value
	for _, h := range answer.Hits.Hits {
		source, _ := names.Source(h.Index)
		hit := Hit{Source: source, ID: h.ID}
		_ = json.Unmarshal(h.Source.Title, &hit.Title) // A title of another type is not shown.
		if passage := h.Highlight.Body[0]; passage != "" {
			hit.Passage = strings.Split(passage, highlightMark)
		}
		f.Hits = append(f.Hits, hit)
	}
	return nil
}
