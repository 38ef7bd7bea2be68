package access

import (
	"context"
	"errors"
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/store"
)

func TestWhichChangesTakeAccessAway(t *testing.T) {
	type document = store.AccessDocument
	gains := func(token string) func(*document) {
		return func(d *document) { d.Params().Tokens = append(d.Params().Tokens, token) }
	}
	for name, test := range map[string]struct {
		change       func(*document)
		fenced, want bool
	}{
		"a new name":                 {change: func(d *document) { d.Identity.Username = "ann" }, fenced: true},
		"a new group":                {change: gains("gid:2")},
		"a new group behind a fence": {change: gains("gid:2"), fenced: true, want: true},
		"a new policy behind one":    {change: gains(policy.TokenPrefix + "1"), fenced: true},
		"a lost group":               {change: func(d *document) { d.Params().Tokens = nil }, want: true},
		"another account":            {change: func(d *document) { d.Mark.Account = "2" }, want: true},
		"an expiry":                  {change: func(d *document) { d.Mark.Expires = noon }, want: true},
		"a deadline":                 {change: func(d *document) { d.Mark.Deadlines = []grant{{Token: "gid:1", At: noon}} }, want: true},
	} {
		var old, next document
		old.Params().Tokens = []string{"gid:1"}
		next.Params().Tokens = []string{"gid:1"}
		test.change(&next)
		if got := takesAway(&old, &next, test.fenced); got != test.want {
			t.Errorf("%s takes access away: %t", name, got)
		}
	}
}

func TestWhichRunLiftsARefusal(t *testing.T) {
	for name, test := range map[string]struct {
		stopped string
		given   outcome
		lifts   bool
	}{
		"a complete one":                      {unwrittenComplete + "blocked", outcome{complete: true}, true},
		"one that saw as little":              {unwritten + "blocked", outcome{}, true},
		"one that saw less":                   {unwrittenComplete + "blocked", outcome{}, false},
		"one beside which another run failed": {unwritten + "blocked", outcome{complete: true, otherFailed: true}, false},
	} {
		got := test.given.update(store.SideState{Stopped: test.stopped}, noon)
		if (got.Stopped == "") != test.lifts {
			t.Errorf("%s leaves %q", name, got.Stopped)
		}
	}
}

func TestWhoOnlyGetsNewPolicies(t *testing.T) {
	stored := newPass(identity.Listing{Users: []identity.User{user("ann", "gid:1", "gid:2")}}).documents(t)[0]
	if _, err := stored.Seal(0); err != nil {
		t.Fatal(err)
	}
	for want, ann := range map[bool]identity.User{true: user("ann", "gid:1", "gid:2"), false: user("ann", "gid:1")} {
		p := newPass(identity.Listing{Users: []identity.User{ann}})
		got := p.onlyGetsNewPolicies(0, []grant{{Token: "new"}}, map[string]bool{"new": true}, stored.Mark.Fingerprint)
		if got != want {
			t.Errorf("with %v, she only gains: %t", ann.Principals, got)
		}
	}
}

func TestAFailureInARepeatIsReported(t *testing.T) {
	p := newPass(identity.Listing{})
	p.noIndex = true
	tally := p.tally
	attempts := 0
	err := p.repeat(t.Context(), func(context.Context) error {
		attempts++
		if attempts == 1 {
			p.contested.Store(true)
		} else {
			p.tally.Fail("ann", errors.New("rejected"))
		}
		return nil
	})
	if err != nil || tally.Counts().Failed != 1 || p.tally != tally {
		t.Errorf("the run ends with %v and %+v", err, tally.Counts())
	}
}
