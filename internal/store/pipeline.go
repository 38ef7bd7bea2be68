package store

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"

	"github.com/aclsync/aclsync/internal/cluster"
)

// CheckPipeline returns an error unless an ingest pipeline exists and leaves alone a document's id,
// index, tokens and mark. It reads the definition, and has the cluster run it on a sample.
func (s *Store) CheckPipeline(ctx context.Context, source, name string) error {
	if name == "" {
		return nil
	}
	if err := s.readPipeline(ctx, name, map[string]bool{}); err != nil {
		return err
	}
	type ours struct {
		Tokens any `json:"_allow_access_control"`
		Mark   any `json:"_aclsync"`
	}
	type document[S any] struct {
		Index  string `json:"_index"`
		ID     string `json:"_id"`
		Source S      `json:"_source"`
	}
	type sample struct {
		ours
		Title string `json:"title"`
		Body  string `json:"body"`
	}
	want := document[ours]{s.Names.Content(source), "Sample", ours{[]any{"Sample Token", "gid:1"}, map[string]any{"id": "Sample"}}}
	request := map[string][]document[sample]{"docs": {{want.Index, want.ID, sample{want.Source, "A title", "Some text."}}}}
	var answer struct {
		Docs [1]struct {
			Doc   document[ours]
			Error *cluster.Error
		}
	}
	if err := s.Cluster.Call(ctx, http.MethodPost, cluster.Path("_ingest", "pipeline", name, "_simulate"), nil, request, &answer); err != nil {
		return fmt.Errorf("try the pipeline %s: %w", name, err)
	}
	// A pipeline that fails on the sample is accepted, because it may need a field that only real documents have.
	got := answer.Docs[0]
	if got.Error == nil && !reflect.DeepEqual(got.Doc, want) {
		return fmt.Errorf("the pipeline %s drops a document, or changes its _id, _index, %s or %s", name, TokenField, BookkeepingField)
	}
	return nil
}

func (s *Store) readPipeline(ctx context.Context, name string, seen map[string]bool) error {
	if seen[name] {
		return nil
	}
	seen[name] = true
	var definitions map[string]json.RawMessage
	err := s.Cluster.Call(ctx, http.MethodGet, cluster.Path("_ingest", "pipeline", name), nil, nil, &definitions)
	if err != nil && !cluster.HasStatus(err, http.StatusNotFound) {
		return fmt.Errorf("read the pipeline %s: %w", name, err)
	}
	var definition struct {
		Processors []struct{ Pipeline struct{ Name string } }
		OnFailure  []struct{ Pipeline struct{ Name string } } `json:"on_failure"`
	}
	if json.Unmarshal(definitions[name], &definition) != nil {
		return fmt.Errorf("the cluster has no ingest pipeline called %s", name)
	}
	for _, field := range []string{TokenField, BookkeepingField} {
		if strings.Contains(string(definitions[name]), field) {
			return fmt.Errorf("the pipeline %s names %s, which it must leave alone", name, field)
		}
	}
	for _, processor := range append(definition.Processors, definition.OnFailure...) {
		if inner := processor.Pipeline.Name; inner != "" {
			if err := s.readPipeline(ctx, inner, seen); err != nil {
				return err
			}
		}
	}
	return nil
}
