//go:build integration

package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

// prolongFailure makes the stored work look as if it had been failing for hours, and waits until it
// has failed once more. A back-off that kept growing would then outlast the test.
func (s *site) prolongFailure() {
	s.t.Helper()
	const many = 30
	path := "/" + store.StateIndex + "/_doc/" + store.TopicTriggers.ID(s.name, store.KindContent)
	s.eventually("the stored work has failed many times", func() bool {
		stored := decode[struct {
			SeqNo int64       `json:"_seq_no"`
			Term  int64       `json:"_primary_term"`
			Work  trigger.Set `json:"_source"`
		}](s.t, string(s.engine.Must(s.t, "GET", path, "")))
		items := stored.Work.Items
		changed := false
		for i := range items {
			if items[i].Failures < many {
				items[i].Failures = many
				changed = true
			}
		}
		if changed {
			body, err := json.Marshal(stored.Work)
			s.must(err)
			s.engine.Do(s.t, "PUT", fmt.Sprintf("%s?if_seq_no=%d&if_primary_term=%d", path, stored.SeqNo, stored.Term), string(body))
		}
		return len(items) > 0 && !slices.ContainsFunc(items, func(item trigger.Item) bool { return item.Failures <= many })
	})
}

// awaitCauseInStatus waits until `aclsync status` names the cause.
func (s *site) awaitCauseInStatus(cause string) {
	s.t.Helper()
	s.eventually("the status says "+cause, func() bool {
		command := s.start("status", "NAME")
		command.status()
		return strings.Contains(command.stdout.String(), s.expand(cause))
	})
}

func TestAMissingPipelineDelaysOnlyNewText(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	pipeline := r.expand("/_ingest/pipeline/NAME")
	r.engine.Must(t, "PUT", pipeline, `{"processors": []}`)
	t.Cleanup(func() { r.engine.Do(t, "DELETE", pipeline, "") })
	r.options("pipeline: NAME", "")
	r.files([]string{"closed.txt", "removed.txt"}, 0, 0o644)
	r.beginWatching()

	r.engine.Must(t, "DELETE", pipeline, "")
	r.file("new.txt", 0, 0o644)
	r.protect("closed.txt", gidHR, 0o640)
	r.must(os.Remove(r.path("tree/removed.txt")))
	r.awaitFinds(r.bob, "open.txt")
	r.awaitFinds(r.ada, "open.txt", "closed.txt", "hr/pay.txt")
	r.wantIndexed("_id:removed.txt", 0)
	r.awaitCauseInStatus("no ingest pipeline called NAME")

	r.prolongFailure()
	r.engine.Must(t, "PUT", pipeline, `{"processors": []}`)
	r.awaitFinds(r.bob, "open.txt", "new.txt")
	r.awaitSettled()
}

func TestWhatABlockedIndexCannotRevokeIsFenced(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.files([]string{"closed.txt", "removed.txt", "pub/a.txt", "pub/b.txt"}, 0, 0o644)
	r.beginWatching()

	r.blockWrites("search-NAME", true)
	r.protect("closed.txt", gidHR, 0o640)
	r.must(os.Remove(r.path("tree/removed.txt")))
	r.protect("pub", gidHR, 0o750)
	r.awaitFinds(r.bob, "open.txt")
	keptByAda := []string{"open.txt", "closed.txt", "hr/pay.txt", "pub/a.txt", "pub/b.txt"}
	r.awaitFinds(r.ada, keptByAda...)
	r.wantIndexed("_id:removed.txt", 1)
	r.awaitCauseInStatus("blocked")

	stopSearching := r.keepSearching(r.bob, "", func(found []string) bool { return slices.Equal(found, []string{"open.txt"}) })
	r.prolongFailure()
	r.blockWrites("search-NAME", false)
	r.awaitSettled()
	stopSearching()
	r.wantFinds(r.bob, "open.txt")
	r.wantFinds(r.ada, keptByAda...)
	r.wantIndexed("_id:removed.txt", 0)
}
