//go:build integration && bench

package integration

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/scheduler/lease"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed"
)

const (
	smallPDFs     = 200
	largePDFs     = 8
	largePDFPages = 1000
)

// A vault is the watched office of BenchmarkFences. Its huge folder is not synced at first.
type vault struct {
	office
	store    *store.Store
	huge     corpus
	ada, bob keys.Issued
	// closings and largeWritten count the calls of closeToAda, and the large PDFs.
	closings, largeWritten int
}

func newVault(b *testing.B, files int) *vault {
	s := newSite(b)
	if *treesIn != "" {
		elsewhere := *treesIn + "/" + s.name
		s.must(os.Mkdir(elsewhere, 0o755))
		b.Cleanup(func() { s.must(os.RemoveAll(elsewhere)) })
		s.dir = elsewhere
	}
	login := config.Cluster{URL: []string{s.engine.URL}, Username: s.engine.Username, Password: config.NewSecret(s.engine.Password)}
	client, err := cluster.New(login, zap.NewNop())
	s.must(err)
	b.Cleanup(client.Close)
	v := &vault{office: s.office(), store: store.New(client)}
	v.options("watch: true", "")
	for n := range smallPDFs {
		v.write(fmt.Sprintf("tree/papers/%d.pdf", n), pdfOfProse(2))
	}
	v.write("tree/busy/log.txt", string(bytes.Repeat(prose(0), 250)))
	v.write("tree/note/note.txt", string(prose(0)))
	v.write("tree/probe/probe.txt", string(prose(0)))
	v.must(os.Mkdir(v.path("tree/shut"), 0o700))
	v.must(os.Mkdir(v.path("tree/huge"), 0o700))
	for _, place := range []string{"papers", "busy", "note", "probe", "huge"} {
		v.protect(place, gidStaff, 0o750)
		v.openToStaff(place)
	}
	v.sync(0)
	v.ada = v.issue("ada")
	v.bob = v.issue("bob")
	v.huge = corpus{root: v.path("tree/huge"), files: files}.create(s)
	return v
}

// pdfOfProse returns a PDF with about 2 kB of text on each page.
func pdfOfProse(pages int) string {
	var kids, objects strings.Builder
	for page := range pages {
		var text strings.Builder
		for i, word := range strings.Fields(string(prose(page))) {
			fmt.Fprintf(&text, "(%s )Tj\n", word)
			if i%12 == 11 {
				text.WriteString("T*\n")
			}
		}
		stream := "BT /F 9 Tf 12 TL 20 780 Td (pdftext )Tj\n" + text.String() + "ET"
		number := 4 + 2*page
		fmt.Fprintf(&kids, "%d 0 R ", number)
		fmt.Fprintf(&objects, "%d 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents %d 0 R/Resources<</Font<</F 3 0 R>>>>>>endobj\n", number, number+1)
		fmt.Fprintf(&objects, "%d 0 obj<</Length %d>>stream\n%s\nendstream endobj\n", number+1, len(stream), stream)
	}
	return "%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n" +
		fmt.Sprintf("2 0 obj<</Type/Pages/Count %d/Kids[%s]>>endobj\n", pages, kids.String()) +
		"3 0 obj<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>endobj\n" + objects.String() + "trailer<</Root 1 0 R>>\n%%EOF\n"
}

func (v *vault) openToStaff(folder string) {
	testbed.SetACL(v.t, v.path("tree/"+folder), "u::rwx,g::r-x,o::---")
}

// closeToAda also denies a uid that it has not named before, so that the policy is new and has to be granted to Bob.
func (v *vault) closeToAda(folder string) {
	v.closings++
	testbed.SetACL(v.t, v.path("tree/"+folder), fmt.Sprintf("u::rwx,u:1001:---,u:%d:---,g::r-x,m::r-x,o::---", 20_000+v.closings))
}

// rewriteEverySecond keeps writing over the file in a folder.
func (v *vault) rewriteEverySecond(folder string) (stop func()) {
	stopped := make(chan struct{})
	var writing sync.WaitGroup
	writing.Go(func() {
		for n := 1; ; n++ {
			if err := os.WriteFile(v.path("tree/"+folder+"/log.txt"), bytes.Repeat(prose(n), 250), 0o644); err != nil {
				v.t.Error(err)
			}
			select {
			case <-stopped:
				return
			case <-time.After(time.Second):
			}
		}
	})
	return func() {
		close(stopped)
		writing.Wait()
	}
}

var largePDF = sync.OnceValue(func() string { return pdfOfProse(largePDFPages) })

// ensureLargePDFsAreRead adds some unless several are still to be read.
func (v *vault) ensureLargePDFsAreRead() {
	present, _ := os.ReadDir(v.path("tree/large"))
	if len(present)-v.largePDFsRead() >= largePDFs/2 {
		return
	}
	for range largePDFs {
		v.largeWritten++
		v.write(fmt.Sprintf("tree/large/%d.pdf", v.largeWritten), largePDF())
	}
	time.Sleep(200 * time.Millisecond) // The reading begins.
}

func (v *vault) largePDFsRead() int { return v.count(v.bob, "path:large%20AND%20body:pdftext") }

func (v *vault) count(key keys.Issued, query string) int {
	return int(gjson.Get(v.daemon().want(200, key.Authorization, "GET", "/search-NAME/_count?q="+query, ""), "count").Int())
}

// findsAny searches by a word of the path, in a way that is cheap however many documents match.
func (v *vault) findsAny(key keys.Issued, word string) (status int, found bool) {
	query := fmt.Sprintf(`{"size": 1, "track_total_hits": false, "_source": false, "query": {"bool": {"filter": {"match": {"path": %q}}}}}`, word)
	status, answer := v.daemon().request(key.Authorization, "POST", "/search-NAME/_search", query)
	return status, gjson.Get(answer, "hits.hits.0").Exists()
}

// awaitFinding polls until someone finds something, or until they find nothing. A refusal is neither.
func (v *vault) awaitFinding(key keys.Issued, word string, want bool) {
	v.t.Helper()
	v.eventually(fmt.Sprintf("it is %t that %s finds %s", want, key.User, word), func() bool {
		status, found := v.findsAny(key, word)
		return status == 200 && found == want
	})
}

// work returns the content sync's stored work, as JSON.
func (v *vault) work() gjson.Result {
	return gjson.Get(v.stored(store.StateIndex, "triggers:NAME:content"), "docs.0._source.items")
}

// ensureFullSync asks for one unless one is under way.
func (v *vault) ensureFullSync() {
	if !v.work().Get(`#(want=="full")`).Exists() && !v.work().Get(`#(want=="incremental")`).Exists() {
		v.daemon().want(202, asAdmin, "POST", "/_aclsync/sources/NAME/sync", `{"kind": "full"}`)
		time.Sleep(50 * time.Millisecond) // The run begins.
	}
}

// awaitNoWork is awaitIdle for work that can take minutes.
func (v *vault) awaitNoWork() {
	for len(v.work().Array()) > 0 {
		time.Sleep(200 * time.Millisecond)
	}
}

// contentWrites returns a number that goes up with every write to the content index.
func (v *vault) contentWrites() int {
	answer := v.engine.Must(v.t, "GET", v.expand("/search-NAME/_stats/indexing"), "")
	indexing := gjson.GetBytes(answer, "_all.primaries.indexing")
	return int(indexing.Get("index_total").Int() + indexing.Get("delete_total").Int())
}

func (v *vault) fences() []store.Fence {
	state, err := v.store.State(v.t.Context(), v.name)
	v.must(err)
	return state.Fences
}

func (v *vault) setFences(fences []store.Fence) {
	v.must(v.store.UpdateState(v.t.Context(), v.name, func(state *store.SourceState) { state.Fences = fences }))
}

// holdLease keeps `serve` from syncing content.
func (v *vault) holdLease() *lease.Lease {
	held, err := lease.NewClaim(v.store, store.Job(v.name, store.KindContent), 15*time.Second).Wait(v.t.Context(), nil)
	v.must(err)
	return held
}

func (v *vault) stop() {
	if v.gateway != nil {
		v.must(v.gateway.Process.Signal(syscall.SIGTERM))
		<-v.gateway.done
		v.gateway = nil
	}
}

// restartIdle starts `serve` without fences or work, as if it had found the index equal to the tree.
func (v *vault) restartIdle() {
	dropWork := func() {
		v.engine.Must(v.t, "POST", v.expand("/"+store.StateIndex+"/_update/triggers:NAME:content?retry_on_conflict=5"), `{"doc": {"items": []}}`)
	}
	v.stop()
	held := v.holdLease()
	v.setFences(nil)
	dropWork()
	v.daemon().awaitMetric(`aclsync_watch_up{name="sources.NAME"} 1`)
	v.eventually("the watch asks for its first run", func() bool { return v.work().Get(`#(cause=="watch")`).Exists() })
	time.Sleep(50 * time.Millisecond)
	dropWork()
	held.Release()

	// A change that applies shows that `serve` has taken over.
	v.must(os.Chmod(v.path("tree/probe/probe.txt"), 0o600))
	v.awaitFinding(v.ada, "probe", false)
	v.must(os.Chmod(v.path("tree/probe/probe.txt"), 0o644))
	v.awaitFinding(v.ada, "probe", true)
	v.awaitNoWork()
}
