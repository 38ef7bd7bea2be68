package audit

import (
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/scheduler/trigger"
	"github.com/aclsync/aclsync/internal/store"
)

func TestWhichDocumentsOnlyWait(t *testing.T) {
	only := func(group identity.Principal) policy.Policy { return policy.Policy{policy.AnyOf("", group)} }
	fence := func(folder string, p policy.Policy) []store.Fence {
		return []store.Fence{{Scope: store.Scope{ID: folder, Tree: true}, Policy: p}}
	}
	const everyone = string(identity.Everyone)
	const joined = policy.TokenPrefix + "joined"
	reading := []trigger.Item{{Key: trigger.Key{Want: trigger.Named, ID: "hr/pay"}, Applied: true}}
	for _, c := range []struct {
		name    string
		token   string
		edited  bool
		backlog backlog
		want    bool
	}{
		{name: "fenced as the source says", token: everyone, backlog: backlog{fences: fence("hr", only("hr"))}, want: true},
		{name: "fenced for all", token: everyone, backlog: backlog{fences: fence("hr", nil)}, want: true},
		{name: "fenced too widely", token: everyone, backlog: backlog{fences: fence("hr", only("staff"))}},
		{name: "beside a fence", token: everyone, backlog: backlog{fences: fence("h", only("hr"))}},
		{name: "edited behind a fence", token: everyone, edited: true, backlog: backlog{fences: fence("hr", only("hr"))}},
		{name: "narrowed while it is read", token: joined, backlog: backlog{slowWork: reading}, want: true},
		{name: "narrower, and no sync knows", token: joined},
		{name: "wider while it is read", token: "staff", backlog: backlog{slowWork: reading}},
		{name: "an unknown policy", token: policy.TokenPrefix + "other", backlog: backlog{slowWork: reading}},
	} {
		a := &audit{backlog: c.backlog, policies: map[string]policy.Policy{joined: only("hr").And(policy.AnyOf("", "staff"))}}
		a.backlog.safe = map[standIn]bool{}
		listed := store.Listed{ID: "hr/pay", Tokens: []string{c.token}, Fingerprint: store.Fingerprint(c.token)}
		if c.edited {
			listed.Fingerprint++
		}
		d := &document{id: listed.ID, rule: &rule{canonical: only("hr")}}
		if got := a.waits(listed, d, a.backlog.fencesOver(listed.ID, d.id)); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}
