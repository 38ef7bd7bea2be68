package connectortest

import (
	"errors"
	"testing"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

func clause(entries ...policy.Entry) policy.Policy { return policy.Policy{{Entries: entries}} }

var (
	hrFolder = connectors.Scope{ID: "hr", Tree: true}
	onlyHR   = clause(policy.Allow("gid:1"))
)

func TestContainersMustBoundTheirDocuments(t *testing.T) {
	documents := map[string]connectors.Document{"hr/pay": {ID: "hr/pay", Policy: onlyHR, Containers: []string{"space"}}}
	notTemps := clause(policy.Deny("gid:2"), policy.Allow(identity.Everyone))
	elsewhere := connectors.Scope{ID: "it", Tree: true}
	for name, c := range map[string]struct {
		container connectors.Container
		bounds    bool
	}{
		"the same":                  {connectors.Container{Scope: hrFolder, Policy: onlyHR}, true},
		"wider":                     {connectors.Container{Scope: hrFolder, Policy: policy.Public()}, true},
		"closed, elsewhere":         {connectors.Container{Scope: elsewhere}, true},
		"closed":                    {connectors.Container{Scope: hrFolder}, false},
		"a deny that it overrides":  {connectors.Container{Scope: hrFolder, Policy: notTemps}, false},
		"closed, by name":           {connectors.Container{Name: "space"}, false},
		"by name, in another scope": {connectors.Container{Name: "space", Scope: elsewhere, Policy: onlyHR}, false},
	} {
		if err := containersBound([]connectors.Container{c.container}, documents); (err == nil) != c.bounds {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestContainersMustAgreeWithTheListing(t *testing.T) {
	listed := []connectors.Container{{Scope: hrFolder, Policy: onlyHR}}
	must(t, "the same", containersAgree(listed, listed))
	for name, read := range map[string][]connectors.Container{
		"missing":  nil,
		"wider":    {{Scope: hrFolder, Policy: policy.Public()}},
		"narrower": {{Scope: hrFolder}},
	} {
		if containersAgree(listed, read) == nil {
			t.Errorf("a container that is %s passes", name)
		}
	}
}

func TestAContainerMustComeBeforeItsDocuments(t *testing.T) {
	r := &Recorder{}
	must(t, "Document", r.Document(connectors.Document{ID: "it/keys"}))
	r.Container(connectors.Container{Scope: hrFolder})
	must(t, "Document", r.Document(connectors.Document{ID: "hr/pay"}))
	must(t, "in order", r.containersCameFirst())
	r.Container(connectors.Container{Scope: connectors.Scope{ID: "it", Tree: true}})
	if r.containersCameFirst() == nil {
		t.Error("a late container passes")
	}
}

func TestAScopedFaultAccountsOnlyForItsScope(t *testing.T) {
	r := &Recorder{}
	r.Incomplete(&connectors.ScopeError{Scope: hrFolder, Err: errors.New("no answer")})
	if !r.accountsFor("hr/pay") || r.accountsFor("it/keys") {
		t.Errorf("inside the scope %t, outside it %t", r.accountsFor("hr/pay"), r.accountsFor("it/keys"))
	}
}
