//go:build integration

package integration

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/explain"
	"github.com/aclsync/aclsync/internal/explain/audit"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/testbed"
)

func (s *site) askAbout(route, user, id string) string {
	s.t.Helper()
	query := url.Values{"user": {user}, "source": {s.name}, "id": {id}}
	return s.daemon().want(http.StatusOK, "Bearer "+adminToken, "GET", "/_aclsync/"+route+"?"+query.Encode(), "")
}

// wantExplained takes the verdicts of the index and the source, such as "true false".
func (s *site) wantExplained(user, id, verdicts string, parts ...string) explain.Explanation {
	s.t.Helper()
	e := decode[explain.Explanation](s.t, s.askAbout("explain", user, id))
	got := fmt.Sprint(e.Allowed, " unknown")
	if e.SourceAllows != nil {
		got = fmt.Sprint(e.Allowed, *e.SourceAllows)
	}
	if got != verdicts || e.Lagging != (got == "true false" || got == "false true") {
		s.t.Fatalf("%s and %q: %s, want %s: %+v", user, id, got, verdicts, e)
	}
	s.wantText(e.Reason+"\n"+strings.Join(e.Notes, "\n"), parts...)
	return e
}

func (s *site) audited(status int, args ...string) audit.Report {
	s.t.Helper()
	return decode[audit.Report](s.t, s.run(status, append([]string{"audit", "NAME", "--json"}, args...)...).stdout.String())
}

// tamper changes a stored document behind aclsync's back, and leaves its fingerprints alone.
func (s *site) tamper(index, id, fields string) {
	s.t.Helper()
	s.engine.Must(s.t, "POST", s.expand("/"+index+"/_update/"+url.PathEscape(id)+"?refresh=true"), `{"doc":`+fields+`}`)
}

func (s *site) wantPreview(r run.Result, want ...string) {
	s.t.Helper()
	if r.Preview == nil || r.Preview.Unknown != "" {
		s.t.Fatalf("the %s run has no preview: %+v", r.Kind, r.Preview)
	}
	var got []string
	for _, p := range r.Preview.People {
		got = append(got, fmt.Sprintf("%s +%d%v -%d%v", strings.TrimSuffix(p.User, s.expand("@NAME.test")), p.Gains, p.GainExamples, p.Loses, p.LossExamples))
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("the %s run's preview is %q, want %q", r.Kind, got, want)
	}
}

func TestExplainWhoAuditAndPreviewAgreeWithTheKernel(t *testing.T) {
	w := newSite(t).world(1, 30)
	first := w.sync(0, "--dry-run").content.Preview
	w.sync(0)
	files, readers, allowed := w.tree.Files(), map[string][]string{}, 0
	before := make([][]string, len(w.accounts))
	for i, a := range w.accounts {
		before[i] = w.readable(i)
		allowed += len(before[i])
		answer := w.daemon().want(http.StatusOK, "Bearer "+adminToken, "POST", "/_aclsync/search", fmt.Sprintf(`{"user": %q, "size": 1000}`, login(a)))
		hits := decode[explain.Found](t, answer).Hits
		for _, file := range files {
			opens := slices.Contains(before[i], file)
			e := w.wantExplained(login(a), file, fmt.Sprint(opens, opens))
			passes := len(e.Clauses) > 0 && !slices.ContainsFunc(e.Clauses, func(c explain.Clause) bool { return !c.Allows })
			if finds := slices.ContainsFunc(hits, func(h explain.Hit) bool { return h.ID == file }); finds != opens || passes != opens {
				t.Fatalf("%s and %q: the kernel says %t, the search %t and the clauses %t", login(a), file, opens, finds, passes)
			}
			if opens {
				readers[file] = append(readers[file], login(a))
			}
		}
	}
	pairs := len(files) * len(w.accounts)
	if allowed < 20 || pairs-allowed < 20 {
		t.Fatalf("the tree proves little: %d of %d pairs are allowed", allowed, pairs)
	}
	if first.Gained != int64(allowed) || first.Lost != 0 {
		t.Errorf("the first preview is %+v, and the kernel allows %d pairs", first, allowed)
	}
	for _, file := range files {
		var got []string
		for _, reader := range decode[explain.Readers](t, w.askAbout("who", "", file)).People {
			got = append(got, reader.Login)
		}
		if !slices.Equal(got, readers[file]) {
			t.Errorf("who lists %q for %q, and the kernel %q", got, file, readers[file])
		}
	}
	if r := w.audited(0); r.Checked != int64(pairs) || r.Oracle != audit.AccessCheck {
		t.Errorf("the audit of %d pairs: %+v", pairs, r)
	}

	for range 15 {
		t.Log(w.tree.Mutate())
	}
	t.Log(w.toggleMembership())
	var gained, lost int64
	for i := range w.accounts {
		after := w.readable(i)
		kept := len(slices.DeleteFunc(slices.Clone(after), func(file string) bool { return !slices.Contains(before[i], file) }))
		gained, lost = gained+int64(len(after)-kept), lost+int64(len(before[i])-kept)
	}
	if r := w.audited(3); r.TooOpen != lost || r.TooClosed != gained || gained == 0 || lost == 0 {
		t.Errorf("the kernel has %d pairs lost and %d gained, and the audit: %+v", lost, gained, r)
	}
	dry := w.sync(0, "--dry-run")
	if a, c := dry.access.Preview, dry.content.Preview; a.Gained+c.Gained-a.Lost-c.Lost != gained-lost || a.Lost+c.Lost < lost {
		t.Errorf("the kernel has %d pairs lost and %d gained, and the previews: %+v %+v", lost, gained, a, c)
	}
}

func TestExplainNamesTheCause(t *testing.T) {
	o := newOffice(t)
	nested := fmt.Sprintf("dn: cn=payroll,%s\nchangetype: add\nobjectClass: groupOfNames\ncn: payroll\nmember: uid=bob,%s\n\n", testbed.LDAPGroups, testbed.LDAPPeople) +
		fmt.Sprintf("dn: cn=finance,%[1]s\nchangetype: add\nobjectClass: groupOfNames\nobjectClass: extensibleObject\ncn: finance\ngidNumber: 5002\nmember: cn=payroll,%[1]s\n\n", testbed.LDAPGroups)
	o.ldap.Apply(t, nested)
	o.configure(directory(o.ldap.URL, testbed.LDAPReader) + "sources:\n  NAME: {type: files, path: tree, directory: corp, exclude: ['*.tmp']}\n")
	o.file("books.txt", 5002, 0o640)
	o.file("draft.tmp", 0, 0o644)
	o.sync(0)

	text := o.run(0, "explain", "BOB", "NAME", "hr/pay.txt").stdout.String()
	o.wantText(text, "bob@NAME.test cannot see hr/pay.txt", "DENIES  "+o.path("tree/hr "), "group hr (gid:5001), and denies everyone else", "last complete content sync")
	o.wantExplained("bob", "books.txt", "true true", "group finance (gid:5002), through bob → payroll → finance")
	o.wantExplained("zed", "open.txt", "false false", "unknown")
	for _, id := range []string{"draft.tmp", "absent.txt", "../aclsync.yaml", "hr"} {
		o.wantExplained("ada", id, "false false", "does not exist, or the source's settings exclude it")
	}
	o.daemon().want(http.StatusBadRequest, "Bearer "+adminToken, "GET", "/_aclsync/explain?user=ada&source=other&id=x", "")
	for _, route := range []string{"GET /_aclsync/explain", "GET /_aclsync/who", "POST /_aclsync/search"} {
		method, path, _ := strings.Cut(route, " ")
		o.daemon().want(http.StatusForbidden, "Bearer "+issuerToken, method, path, "")
	}
	o.wantText(o.daemon().stderr.String(), `explained as a person {"user": "bob@NAME.test"`)

	o.file("new.txt", 0, 0o644)
	o.ldap.Apply(t, membership("delete", "hr", "ada")+disable("bob"))
	o.wantExplained("ada", "new.txt", "false true", "lags", "not been indexed")
	o.wantExplained("ada", "hr/pay.txt", "true false", "lags", "hr ")
	o.wantExplained("bob", "open.txt", "true false", "lags", "disabled")
	o.sync(0)
	o.wantExplained("bob", "open.txt", "false false", "disabled")

	o.must(os.Rename(o.path("tree"), o.path("away")))
	o.wantExplained("ada", "open.txt", "true unknown", "the index allows everyone", "The source could not be read")
	o.run(1, "audit", "NAME")

	// The kernel knows nothing of readers.
	o.must(os.Rename(o.path("away"), o.path("tree")))
	o.configure(directory(o.ldap.URL, testbed.LDAPReader) + "sources:\n  NAME: {type: files, path: tree, directory: corp, exclude: ['*.tmp'], readers: ['gid:5001']}\n")
	if r := o.audited(3); r.Oracle != audit.AccessCheck || r.TooOpen != 2 || r.TooClosed != 0 {
		t.Errorf("with readers that ada is not among: %+v", r)
	}
}

func TestAuditFindsWidenedListsAndRepairMendsThem(t *testing.T) {
	s := newSite(t).records(doc("pay", "hr")+doc("plan", "board")+doc("menu", "staff")+doc("lost", "ghosts"),
		person("ada", "staff", "hr")+person("bob", "staff")+person("cy", "staff", "board"))
	s.sync(0)
	bob := s.issue("bob")
	s.tamper("search-NAME", "pay", `{"_allow_access_control": ["hr", "staff"]}`)
	s.tamper("search-NAME", "stray", `{"_allow_access_control": ["hr"]}, "doc_as_upsert": true`)
	s.tamper(".search-acl-filter-NAME", "bob@NAME.test", `{"query": {"template": {"params": {"access_control": ["aclsync:everyone", "board", "staff"]}}}}`)
	s.wantFinds(bob, "menu", "pay", "plan")
	s.wantExplained("bob", "pay", "true false", "Something other than aclsync wrote")

	writes := s.writes()
	if r := s.audited(3, "--sample", "1"); r.Checked != 1 || r.DifferingDocuments.Count != 2 || r.DifferingPeople.Count != 1 || s.writes() != writes {
		t.Errorf("a sample of one: %+v", r)
	}
	r := s.audited(3, "--sample", "15", "--repair")
	s.wantText(fmt.Sprintln(r.Oracle, r.Checked, r.TooOpen, r.TooClosed, r.TooOpenExamples, r.UnheldPrincipals, r.VisibleToNobody, r.VisibleToEveryone),
		"fresh_reading 15 4 0 [{bob@NAME.test pay} {cy@NAME.test pay} {bob@NAME.test plan} {ada@NAME.test stray}] {1 [ghosts]} {1 [lost]} {2 [menu pay]}")
	if r.Repair.After.Differs() {
		t.Errorf("after the repair: %+v", r.Repair.After)
	}
	s.wantFinds(bob, "menu")
	s.wantExplained("ada", "pay", "true true")
	s.wantText(s.run(0, "audit", "NAME").stdout.String(), "Checked 12 of 12 pairs", "a fresh reading", "No differences.")
}

func TestRepairMendsAnAlteredPolicy(t *testing.T) {
	o := newOffice(t)
	o.file("not-hr.txt", gidHR, 0o604)
	o.sync(0)
	token := o.wantExplained("bob", "not-hr.txt", "true true").Tokens[0]
	o.tamper(".aclsync-policies", "NAME:"+token, `{"policy": [{"entries": [{"principal": "gid:1", "allow": false}, {"principal": "aclsync:everyone", "allow": true}]}]}`)
	o.sync(0)
	if r := o.audited(3, "--repair"); r.TooOpen != 1 || r.DifferingPolicies.Count != 1 || r.Repair.After.Differs() {
		t.Errorf("the audit: %+v, and after the repair: %+v", r, r.Repair.After)
	}
	o.wantExplained("ada", "not-hr.txt", "false false", "denies group hr")
	o.wantExplained("bob", "not-hr.txt", "true true")
}

func TestDryAndHeldRunsShowWhoGainsAndLoses(t *testing.T) {
	secret, old := numbered("s", 0, 30), numbered("o", 0, 30)
	s := newSite(t).records(lines(doc, secret, "hr")+lines(doc, old, "staff"), person("ada", "staff", "hr")+person("bob", "staff"))
	s.sync(0)
	s.write("people.jsonl", person("ada", "staff")+person("bob", "staff", "hr"))
	s.write("docs.jsonl", lines(doc, secret, "hr")+lines(doc, old[1:], "staff")+doc("new", "hr"))
	writes := s.writes()
	dry := s.sync(0, "--dry-run")
	s.wantPreview(dry.access, "ada +0[] -30[s000 s001 s002]", "bob +30[s000 s001 s002] -0[]")
	s.wantPreview(dry.content, "bob +1[new] -1[o000]", "ada +0[] -1[o000]")
	s.wantPreview(s.sync(0, "--dry-run", "--content").content, "ada +1[new] -1[o000]", "bob +0[] -1[o000]")
	if s.writes() != writes {
		t.Error("a dry run wrote")
	}

	s.write("people.jsonl", "")
	s.write("docs.jsonl", lines(doc, secret, "aclsync:everyone"))
	held := s.sync(3)
	s.wantPreview(held.access, "ada +0[] -60[o000 o001 o002]", "bob +0[] -30[o000 o001 o002]")
	s.wantPreview(held.content, "bob +30[s000 s001 s002] -30[o000 o001 o002]", "ada +0[] -30[o000 o001 o002]")
	s.wantExplained("ada", "o000", "false false", "not being served", "The content sync is held", "hidden from everyone")
}

func TestExplanationsKeepTerminalEscapesAsText(t *testing.T) {
	const escape = `\u001b[2J`
	line := `{"_id": "d` + escape + `", "title": "t` + escape + `", "_allow_access_control": ["g` + escape + `", "h` + escape + `"]}`
	s := newSite(t).records(line, `{"_id": "u`+escape+`", "identity": {"username": "ada"}, "access_control": ["g`+escape+`"]}`)
	for _, args := range [][]string{{"sync", "--dry-run"}, {"audit", "NAME", "--repair"}, {"explain", "ada", "NAME", "d\x1b[2J"}, {"who", "NAME", "d\x1b[2J"}} {
		p := s.run(map[string]int{"audit": 3}[args[0]], args...)
		output := p.stdout.String() + p.stderr.String()
		if s.wantText(p.stdout.String(), `d\x1b[2J`, `u\x1b[2j`); strings.Contains(output, "\x1b") {
			t.Errorf("%s printed an escape: %q", args[0], output)
		}
	}
}
