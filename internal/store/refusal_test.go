package store

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/cluster"
)

const (
	docsContent = ContentPrefix + "docs"
	docsAccess  = AccessPrefix + "docs"
	docsPush    = OwnPrefix + "push-docs"
)

// syncedSurvey is of a push source whose indexes are all accepted.
func syncedSurvey(events ...func(Survey)) Survey {
	v := Survey{sources: []string{"docs"}, indexes: map[string]sighting{}}
	marks := map[string]Mark{
		docsContent: {Kind: KindContent, Source: "docs", State: StateIndex, Policies: PoliciesIndex, Push: docsPush},
		docsAccess:  {Kind: KindAccess, Source: "docs", State: StateIndex, Push: docsPush},
		docsPush:    {Kind: KindPush, Source: "docs"},
	}
	for _, name := range v.names.Shared() {
		marks[name] = Mark{Kind: KindOwn}
	}
	for name, mark := range marks {
		mark.Format = Format
		mark.Accepted = name
		v.indexes[name] = sighting{name: name, incarnation: name, mark: mark}
	}
	for _, event := range events {
		event(v)
	}
	return v
}

func changed(name string, change func(*sighting)) func(Survey) {
	return func(v Survey) {
		x := v.indexes[name]
		change(&x)
		v.indexes[name] = x
	}
}

func restored(name string) func(Survey) {
	return changed(name, func(x *sighting) { x.incarnation += "/again" })
}

func deleted(name string) func(Survey) { return func(v Survey) { delete(v.indexes, name) } }

func guessed(name string) func(Survey) {
	return changed(name, func(x *sighting) { *x = sighting{name: name, incarnation: "guessed", guessed: true, bookkept: true} })
}

func fromBeforeTheRule(v Survey) {
	for name, x := range v.indexes {
		x.mark = Mark{Format: Format, Kind: x.mark.Kind, Source: x.mark.Source}
		v.indexes[name] = x
	}
}

func TestWhatAnEventRefusesAndCallsFor(t *testing.T) {
	for name, c := range map[string]struct {
		event func(Survey)
		// reason is a part of the refusal, and runs the kinds of sync that are needed.
		reason, runs     string
		peopleOnly, keys bool
	}{
		"nothing":           {event: func(Survey) {}},
		"older marks":       {event: fromBeforeTheRule},
		"content restored":  {event: restored(docsContent), reason: docsContent, peopleOnly: true, runs: "content"},
		"content deleted":   {event: deleted(docsContent), runs: "content"},
		"content guessed":   {event: guessed(docsContent), reason: "mark", peopleOnly: true, runs: "content"},
		"content made anew": {event: changed(docsContent, func(x *sighting) { x.mark.Refill = true }), runs: "content"},
		"people restored":   {event: restored(docsAccess), reason: docsAccess, peopleOnly: true, runs: "access_control"},
		"people guessed":    {event: guessed(docsAccess), reason: "mark", peopleOnly: true, runs: "access_control"},
		"state restored":    {event: restored(StateIndex), reason: StateIndex, runs: "access_control content"},
		"state deleted":     {event: deleted(StateIndex), reason: StateIndex, runs: "access_control content"},
		"state guessed":     {event: guessed(StateIndex), reason: StateIndex, runs: "access_control content"},
		"policies deleted":  {event: deleted(PoliciesIndex), runs: "content"},
		"history deleted":   {event: deleted(RunsIndex)},
		"push restored":     {event: restored(docsPush), reason: "new snapshot"},
		"push deleted":      {event: deleted(docsPush), reason: "new snapshot"},
		"keys restored":     {event: restored(KeysIndex), keys: true},
		"keys guessed":      {event: guessed(KeysIndex), keys: true},
	} {
		v := syncedSurvey(c.event)
		refusals := v.Refusals()
		got := refusals.Sources["docs"]
		if (got.Reason == "") != (c.reason == "") || !strings.Contains(got.Reason, c.reason) || got.PeopleOnly != c.peopleOnly {
			t.Errorf("%s: the refusal is %+v", name, got)
		}
		if refusals.RefusesKey(KeysIndex) != c.keys || refusals.RefusesKey("") != c.keys {
			t.Errorf("%s: of keys it says %q", name, refusals.Keys)
		}
		var runs []string
		for _, kind := range Kinds {
			if v.Need("docs", kind, true) != "" {
				runs = append(runs, string(kind))
			}
		}
		if strings.Join(runs, " ") != c.runs {
			t.Errorf("%s: calls for %q, want %q", name, runs, c.runs)
		}
	}
}

func TestASourceThatWasNeverSyncedNeedsNothing(t *testing.T) {
	if need := syncedSurvey(deleted(docsContent)).Need("docs", KindContent, false); need != "" {
		t.Errorf("it needs %q", need)
	}
}

func TestAKeyIssuedAfterARestoreWorksUntilTheNext(t *testing.T) {
	once := syncedSurvey(restored(KeysIndex)).Refusals()
	twice := syncedSurvey(restored(KeysIndex), restored(KeysIndex)).Refusals()
	if once.RefusesKey(once.KeysIncarnation()) || !twice.RefusesKey(once.KeysIncarnation()) {
		t.Error("a key is not tied to the index into which it was issued")
	}
}

func TestARunAcceptsOnlyWhatItBeganWith(t *testing.T) {
	for name, c := range map[string]struct {
		before, during func(Survey)
		acceptPush     bool
		served         bool
	}{
		"content restored before":   {before: restored(docsContent), served: true},
		"content restored during":   {during: restored(docsContent)},
		"state restored before":     {before: restored(StateIndex), served: true},
		"state restored twice":      {before: restored(StateIndex), during: restored(StateIndex)},
		"push restored":             {before: restored(docsPush)},
		"push restored and renewed": {before: restored(docsPush), acceptPush: true, served: true},
		"push deleted and forced":   {before: deleted(docsPush), acceptPush: true, served: true},
		"push restored while force": {during: restored(docsPush), acceptPush: true},
	} {
		v := syncedSurvey()
		if c.before != nil {
			c.before(v)
		}
		for _, index := range []string{docsContent, docsAccess} {
			changed(index, func(x *sighting) { x.mark = v.covered(*x, c.acceptPush) })(v)
		}
		if c.during != nil {
			c.during(v)
		}
		if refusal := v.refusal("docs"); (refusal.Reason == "") != c.served {
			t.Errorf("%s: the refusal is %+v", name, refusal)
		}
	}
}

func TestANewIndexDoesNotAcceptARestoredPushIndex(t *testing.T) {
	v := syncedSurvey(restored(docsPush), deleted(docsAccess), changed(docsContent, func(x *sighting) { x.mark.Push = "" }))
	changed(docsContent, func(x *sighting) { x.mark = v.firstSeen(*x) })(v)
	if v.refusal("docs").Reason == "" || v.pushMark("docs").Accepts(v.indexes[docsPush].incarnation) {
		t.Error("the restored records would be served")
	}
}

func TestWhichRunSawEverything(t *testing.T) {
	before := SideState{Complete: time.Unix(1, 0)}
	later := SideState{Complete: time.Unix(2, 0)}
	for name, c := range map[string]struct {
		after SourceState
		want  bool
	}{
		"complete":        {SourceState{Content: later}, true},
		"incomplete":      {SourceState{Content: before}, false},
		"state lost":      {SourceState{}, false},
		"an unread scope": {SourceState{Content: later, Unread: []UnreadScope{{}}}, false},
		"stopped":         {SourceState{Content: SideState{Complete: later.Complete, Stopped: "gone"}}, false},
	} {
		if got := sawEverything(KindContent, before, c.after); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestWhichMappingsWereGuessed(t *testing.T) {
	for mappings, want := range map[string]bool{
		`{"properties": {"_aclsync": {"properties": {"id": {"type": "text"}}}}}`: true,
		`{}`: true,
		`{"properties": {"_aclsync": {"dynamic": "false"}}}`:        false,
		`{"dynamic": "false"}`:                                      false,
		`{"_meta": {"aclsync": {"format": 1, "kind": "internal"}}}`: false,
	} {
		if got := sight("x", cluster.Description{Mappings: json.RawMessage(mappings)}).guessed; got != want {
			t.Errorf("%s: got %t", mappings, got)
		}
	}
}
